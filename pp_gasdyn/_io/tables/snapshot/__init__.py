"""One step of a schedule, as a net for the steady solvers of pandapipes and pandapower."""
