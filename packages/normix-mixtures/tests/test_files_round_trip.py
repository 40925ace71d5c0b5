"""A random table, written in a random supported layout, reads back the same or is refused."""

import gzip
import io
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from normix_mixtures._tables.files.options import ReadOptions
from normix_mixtures._tables.files.returns import read

NAMES = ["ZORB", "Zürich Re", "7203", "000001", "BRK.B", "^IDX", "LOW", "MAX", "C", "沪深300"]
DAY_FORMS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%Y%m%d", "%d-%b-%y"]
FORMS = {
    "B": DAY_FORMS,
    "W-FRI": DAY_FORMS,
    "MS": [*DAY_FORMS, "%b-%y", "%Y%m", "%Y-%m"],
    "h": ["%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p"],
}
FIELDS = [("Open", "High", "Low", "Close", "Volume"), ("Avaus", "Ylin", "Alin", "Päätös", "Vaihto")]


def quotes(close, fields, rng):
    """Bars that end on the given closes."""
    filled = close.ffill().bfill()
    start = filled.shift(fill_value=filled.iloc[0]) * (1 + rng.normal(0, 0.002, len(close)))
    high, low = (
        end(start, close) * (1 + sign * rng.uniform(0, 0.01, len(close)))
        for end, sign in ((np.maximum, 1), (np.minimum, -1))
    )
    columns = [start, high, low, close, rng.integers(10**5, 10**7, len(close))]
    return pd.DataFrame(dict(zip(fields, columns, strict=True))).round(3).mask(close.isna())


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, part in files.items():
            archive.writestr(f"{name}.csv", part)
    return content.getvalue()


@st.composite
def tables(draw):
    """Prices, and the bytes of a file that holds them."""
    one_of = lambda items: draw(st.sampled_from(items))
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    names = draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=4, unique=True))
    frequency, count = one_of([*FORMS]), draw(st.integers(12, 130))
    start = pd.Timestamp("1965-01-01") + pd.Timedelta(days=draw(st.integers(0, 22_000)))
    times = pd.date_range(start, periods=count, freq=frequency, name=one_of(["Date", "Päivä"]))
    logs = rng.uniform(1, 8, len(names)) + rng.normal(0, 0.02, (count, len(names))).cumsum(0)
    prices = pd.DataFrame(np.exp(logs), times, names).round(3)
    prices = prices.mask(rng.random(prices.shape) < one_of([0, 0.05])).dropna(how="all")

    order, fields = one_of(["rising", "falling", "shuffled"]), one_of(FIELDS)
    separator, decimal = one_of([(",", "."), (";", ","), ("\t", "."), ("|", ",")])
    style = {
        "sep": separator,
        "decimal": decimal,
        "date_format": one_of(FORMS[frequency]),
        "na_rep": one_of(["", "NA", "#N/A N/A", "null"]),
        "lineterminator": one_of(["\n", "\r\n"]),
    }
    title, encoding = one_of(["", "Made-up prices\n\n"]), one_of(["utf-8", "utf-8-sig", "utf-16"])

    def ordered(frame):
        if order == "shuffled":
            return frame.sample(frac=1, random_state=rng)
        return frame[::-1] if order == "falling" else frame

    def text(frame, **more):
        return (title + frame.to_csv(**style | more)).encode(encoding)

    bars = {name: quotes(prices[name], fields, rng) for name in names}
    mixed = list(rng.permutation(fields))
    long = lambda parts: ordered(pd.concat(parts, names=["Symbol"]).dropna()).reset_index()
    layouts = {
        "wide": lambda: text(ordered(prices)),
        "parquet": lambda: ordered(prices).to_parquet(),
        "two levels": lambda: text(ordered(pd.concat(bars, axis=1).swaplevel(axis=1))),
        "long": lambda: text(long({name: prices[name].rename("x") for name in names}), index=False),
        "long quotes": lambda: text(long({name: bars[name][mixed] for name in names}), index=False),
        "pairs": lambda: text(
            pd.concat([ordered(prices[name].dropna()).reset_index() for name in names], axis=1),
            index=False,
        ),
        "zip": lambda: zipped({name: text(ordered(bars[name][mixed].dropna())) for name in names}),
    }
    content = layouts[one_of([*layouts])]()
    return prices, gzip.compress(content) if draw(st.booleans()) else content


def test_a_table_reads_back_the_same_or_is_refused():
    outcomes = []

    @settings(
        max_examples=200,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(tables())
    def check(table):
        prices, content = table
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "data").write_bytes(content)
            try:
                data = read(f"{folder}/data", ReadOptions(prices=True, missing="em"), [])
            except ValueError as error:
                outcomes.append(str(error))
                return
        outcomes.append(None)
        assert sorted(data.names) == sorted(prices)
        np.testing.assert_array_equal(data.first[0], np.log(prices[data.names]).diff()[1:])
        if data.dates is not None:
            np.testing.assert_array_equal(data.dates, prices.index[1:].to_numpy())

    check()
    refusals = [message for message in outcomes if message]
    # A refusal asks for a flag, and most tables leave no doubt.
    assert [message for message in refusals if " --" not in message] == []
    assert len(refusals) < 0.2 * len(outcomes)
