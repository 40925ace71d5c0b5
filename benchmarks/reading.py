"""Reading text files: time against Arrow's reader, peak memory, and the cost at start-up."""

import functools
import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

import harness
from normix_mixtures._tables.files.options import MOST_COLUMNS, ReadOptions
from normix_mixtures._tables.files.returns import read

EUSTOCK = Path(__file__).parents[1] / "examples" / "data" / "eustock_prices.csv"
OPTIONS = ReadOptions(prices=True, missing="em", most_columns=MOST_COLUMNS)

# Run in a new process. Linux's VmHWM is used since `getrusage` counts the parent's memory too.
FRESH = r"""
import json, re, sys, time
import numpy
began = time.perf_counter()
from normix_mixtures._tables.files.options import ReadOptions
from normix_mixtures._tables.files.returns import read
read(sys.argv[1], ReadOptions(prices=True), [])
seconds, peak = time.perf_counter() - began, None
if sys.platform == "linux":
    peak = 1024 * int(re.search(r"VmHWM:\s*(\d+)", open("/proc/self/status").read())[1])
print(json.dumps([seconds, peak]))
"""


def prices(rows, columns, frequency):
    steps = np.random.default_rng(0).normal(0, 0.001, (rows, columns))
    times = pd.date_range("1990-01-01", periods=rows, freq=frequency, name="Date")
    return pd.DataFrame(np.round(100 * np.exp(steps.cumsum(0)), 4), times).add_prefix("A")


def write_quickly(frame, path):
    csv.write_csv(pa.Table.from_pandas(frame.reset_index()), path)


def fresh(path):
    """Seconds from `import numpy` to the returns, and the process's peak memory in bytes."""
    return json.loads(subprocess.check_output([sys.executable, "-c", FRESH, path]))


def speeds(path):
    frame = prices(100_000, 20, "min")
    gappy = frame.mask(np.random.default_rng(1).random(frame.shape) < 0.01)
    long = prices(5_000, 400, "B").stack().rename_axis(["Date", "Ticker"]).rename("Price")
    german = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}
    for name, table, style in [
        ("100,000 x 20, no dates", frame, {"index": False}),
        ("100,000 x 20, ISO times", frame, {}),
        ("The same with 1% gaps", gappy, {"na_rep": "NA"}),
        ("The same with decimal commas and `31.01.1990 09:30`", frame, german),
        ("A long table of 5,000 dates and 400 tickers", long, {}),
    ]:
        table.to_csv(path, **style)
        parsing = csv.ParseOptions(delimiter=style.get("sep", ","))
        converting = csv.ConvertOptions(decimal_point=style.get("decimal", "."))
        ours, arrow = harness.alternate(
            lambda: read(path, OPTIONS, []).first[0],
            functools.partial(csv.read_csv, path, None, parsing, converting),
        )
        ratio = harness.ratio(ours.later / arrow.later)
        yield [name, harness.seconds(ours.later), harness.seconds(arrow.later), ratio]


def refusal(path):
    try:
        read(path, OPTIONS, [])
    except ValueError as error:
        if "past the limit" in str(error):
            return
    raise AssertionError("the table was not refused for its width")


def main():
    harness.start("Reading files")
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "table.csv"))
        harness.table(["CSV of prices", "To returns", "Arrow, to columns", "Ratio"], speeds(path))

        prices(8_312, 20, "B").round(3).to_csv(path)
        rows = [
            [
                f"{name}, in a new process, after `import numpy`",
                harness.seconds(statistics.median(fresh(file)[0] for _ in range(9))),
            ]
            for name, file in (("eustock_prices.csv", EUSTOCK), ("8,312 x 20 with dates", path))
        ]
        write_quickly(prices(300, 20_000, "D"), path)
        seconds = harness.measure(lambda: refusal(path)).later
        rows.append(["Refusing 300 x 20,000 for its width", harness.seconds(seconds)])
        write_quickly(prices(1_000_000, 20, "min"), path)
        size, (_, peak) = Path(path).stat().st_size, fresh(path)
        if peak is not None:
            share = harness.ratio(peak / size)
            rows.append([f"Peak memory for {size / 1e6:.0f} MB", f"{peak / 1e6:.0f} MB, {share}"])
        harness.table(["Case", "Result"], rows)


if __name__ == "__main__":
    main()
