"""Constants of units and of nature."""

PA_PER_BAR = 1e5
S_PER_H = 3600.0
S_PER_DAY = 86400.0
GRAVITY_M_PER_S2 = 9.81
NORMAL_K = 273.15
NORMAL_PA = 101325.0
LEAST_PA = 1e3  # the floor of every absolute pressure, since friction divides by it
TIME_TOLERANCE_S = 1e-6  # two times that differ by less are the same
