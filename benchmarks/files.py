"""How the time to read a profile grows with the size of its file. Ten times is linear.

python benchmarks/files.py
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from doc_tables import table

import pp_gasdyn as gd


def wide(rows, columns):
    times = pd.date_range("2020-01-01", periods=rows, freq="15min", tz="UTC", name="time")
    values = np.random.default_rng(0).uniform(0, 100, (rows, columns)).round(2)
    return pd.DataFrame(values, times).add_prefix("sink ")


def long(rows, columns):
    return wide(rows, columns).rename_axis(columns="point").stack().rename("value")


def cpu_s(frame):
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder, "profile.csv"))
        began = time.process_time()
        gd.read_profile(path)
        return time.process_time() - began


def main():
    cpu_s(wide(2, 2))
    rows = []
    for name, make in {
        "Rows: 7,000 and 70,000, of 10 columns": lambda k: wide(7000 * k, 10),
        "Columns: 2,000 and 20,000, of 24 rows": lambda k: wide(24, 2000 * k),
        "Long form: 50 and 500 series of 168 rows": lambda k: long(168, 50 * k),
    }.items():
        small, large = cpu_s(make(1)), cpu_s(make(10))
        rows.append([name, f"{large:.1f}", f"{large / small:.1f}"])
    table("files", ["Two files", "The larger, s of CPU", "Over the smaller"], rows)


if __name__ == "__main__":
    main()
