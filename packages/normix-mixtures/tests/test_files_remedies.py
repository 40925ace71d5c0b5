"""Following the remedy in a message gives the right table, at the command line and in Python."""

import ast
import re
import shlex
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from normix_mixtures._cli import reading
from normix_mixtures._cli.arguments import parse
from normix_mixtures._tables.files.api import read_returns

RNG = np.random.default_rng(2)
DAYS = pd.bdate_range("2021-01-04", periods=80, name="Date")
P = pd.DataFrame(100 * np.exp(RNG.normal(0, 0.01, (80, 3)).cumsum(0)), DAYS, list("ABC")).round(2)
R = np.log(P).diff()[1:]
LONG = P.rename_axis(columns="Ticker").stack().rename("Price").reset_index()
VOLUME = RNG.lognormal(12, 0.5, 80).astype(int)


def holed(mark, frame=P):
    frame = frame.astype(object)
    frame.iloc[[9, 30, 31], 1] = mark
    return frame.to_csv()


GAPPY = np.log(
    P.mask(
        pd.DataFrame({"B": np.isin(range(80), [9, 30, 31])}, DAYS).reindex(
            columns=P.columns, fill_value=False
        )
    )
).diff()[1:]
RATES = (P - 100).round(2)
SETTLED = pd.concat([P[["A"]].assign(Reported=DAYS + pd.Timedelta(days=7)), P[["B", "C"]]], axis=1)
LOOSE = pd.DataFrame(
    {
        "p": P.A + RNG.normal(0, 0.3, 80),
        "q": P.A + 1.2,
        "r": P.A - 1.2,
        "s": P.A + RNG.normal(0, 0.3, 80),
    }
).round(2)


class Case(NamedTuple):
    content: object
    flags: str  # with which the message appears
    remedy: str  # as the message words it. An option with no value there is given one after " => ".
    expected: object


CASES = {
    "gaps, dropped": Case(holed(""), "--prices", "--missing drop", GAPPY.dropna()),
    "gaps, kept": Case(holed("n.a."), "--prices", "--missing em", GAPPY),
    "an unknown mark": Case(holed("susp"), "--prices --missing em", "--missing-values susp", GAPPY),
    "a mark with a dash": Case(holed("-x"), "--prices --missing em", "--missing-values=-x", GAPPY),
    "a damaged column": Case(holed("oops"), "--prices", "--columns => A C", R[["A", "C"]]),
    "a price of zero": Case(holed(0), "--prices --missing em", "--missing-values 0", GAPPY),
    "a mark among real values": Case(
        holed(-999, (R * 1e5).round(1)),
        "--missing drop",
        "--missing-values -999",
        (R * 1e5).round(1).drop(R.index[[9, 30, 31]]),
    ),
    "negative prices": Case(RATES.to_csv(), "--prices", "--returns difference", P.diff()[1:]),
    "yields as returns": Case(RATES.to_csv(), "", "--prices --returns difference", P.diff()[1:]),
    "prices as returns": Case(P.to_csv(), "", "--prices", R),
    "a price among returns": Case(R.assign(X=P.A).to_csv(), "", "--exclude X", R),
    "a return among prices": Case(P.assign(X=R.A).fillna(0).to_csv(), "--prices", "--exclude X", R),
    "percentages": Case((100 * R).to_csv(), "", "--percent", R),
    "cash": Case(P.assign(Cash=1.0001 ** np.arange(80)).to_csv(), "--prices", "--exclude Cash", R),
    "rounded cash, and one more": Case(
        P.assign(**{"My cash": (100 * 1.0001 ** np.arange(80)).round(4), "X": P.A}).to_csv(),
        "--prices --exclude X",
        "--exclude X 'My cash'",
        R,
    ),
    "the returns of cash": Case(
        R.assign(Cash=np.diff(np.log(1.0001 ** np.arange(80)))).to_csv(), "", "--exclude Cash", R
    ),
    "a pegged ticker": Case(
        pd.concat([LONG, LONG[::3].assign(Ticker="PEG", Price=7.8)]).to_csv(index=False),
        "--prices",
        "--exclude PEG",
        R,
    ),
    "no overlap": Case(
        P.assign(Old=P.A[:30] + 1, New=P.B[40:] + 1).to_csv(), "--prices", "--exclude Old New", R
    ),
    "a short history": Case(
        P.assign(New=P.B[60:] + 1).to_csv(), "--prices --missing drop", "--exclude New", R
    ),
    "a dead price": Case(P.assign(X=P.A[:40] + 1).ffill().to_csv(), "--prices", "--exclude X", R),
    "volume by another name": Case(
        P.assign(Forgalom=VOLUME).to_csv(), "--prices", "--exclude Forgalom", R
    ),
    "a market value and a volume": Case(
        P[["A"]].assign(Arvo=P.A * (1e8 + 1e4 * np.arange(80)), Vaihto=VOLUME).to_csv(),
        "--prices",
        "--exclude Arvo Vaihto",
        R[["A"]],
    ),
    "a high and a low with no open": Case(
        P[["A"]].assign(Ylin=P.A + RNG.random(80), Alin=P.A - RNG.random(80)).to_csv(),
        "--prices",
        "--exclude Ylin Alin",
        R[["A"]],
    ),
    "columns named by dates": Case(
        R.assign(D=R.A, E=R.B).to_csv(index=False, header=[f"2031-0{k}" for k in range(1, 6)]),
        "",
        "--layout wide",
        R.assign(D=R.A, E=R.B),
    ),
    "open or close": Case(
        LOOSE.to_csv(), "--prices", "--columns s", np.log(LOOSE[["s"]]).diff()[1:]
    ),
    "several values in a long table": Case(
        LONG.rename(columns={"Price": "x"}).assign(y=LONG.Price**2).to_csv(index=False),
        "--prices",
        "--columns x",
        R,
    ),
    "numbered assets": Case(
        LONG.replace({"A": "1", "B": "2", "C": "3"})
        .rename(columns={"Ticker": "k"})
        .to_csv(index=False),
        "--prices",
        "--ticker-column k",
        R,
    ),
    "numbered rows of one series": Case(
        pd.DataFrame(
            {"k": np.arange(80) % 4, "A": P.A.to_numpy()}, DAYS[np.arange(80) // 4]
        ).to_csv(),
        "--prices --columns A",
        "--layout wide --order oldest-first",
        R[["A"]],
    ),
    "a renamed ticker": Case(
        P[["A"]].assign(Ticker=["OLD"] * 40 + ["NEW"] * 40).to_csv(),
        "--prices",
        "--layout wide",
        R[["A"]],
    ),
    "a long table of periods": Case(
        LONG.assign(Date=np.arange(240) // 3).rename(columns={"Date": "k"}).to_csv(index=False),
        "--prices",
        "--date-column => k",
        R,
    ),
    "a second column of dates": Case(SETTLED.to_csv(), "--prices", "--layout wide", R),
    "uneven pairs": Case(
        pd.concat([P[["A"]].reset_index(), P[["B", "C"]][::-1].reset_index()], axis=1).to_csv(
            index=False
        ),
        "--prices",
        "--layout pairs",
        R,
    ),
    "a small table first": Case(
        (P[:6] + 1).to_csv() + "\n" + P.to_csv(), "--prices", "--table 2", R
    ),
    "day or month first": Case(
        "d,a\n01/02/2020,1\n02/01/2020,2\n", "--prices", "--date-format %d/%m/%Y", [[-np.log(2)]]
    ),
    "repeated dates, newest first": Case(
        P.set_axis(DAYS[np.arange(80) // 2])[::-1].to_csv(), "--prices", "--order newest-first", R
    ),
    "falling row numbers": Case(
        P.reset_index(drop=True)[::-1].to_csv(), "--prices", "--order newest-first", R
    ),
    "no dates": Case(P[::-1].to_csv(index=False), "--prices", "--order newest-first", R),
    "a decimal mark": Case("a;b\n1,234;2,500\n", "", "--decimal ,", [[1.234, 2.5]]),
    "one column of commas": Case("1,5\n2,25\n3,5\n", "", "--delimiter ';'", [[1.5], [2.25], [3.5]]),
    "names that are numbers": Case(
        P.to_csv(index=False, header=[7203, 6758, 9984]), "--prices", "--header", R
    ),
    "a short header": Case(
        "x\nA,B\n" + P.assign(D=P.A).to_csv(index=False, header=False),
        "--prices",
        "--no-header",
        R.assign(D=R.A),
    ),
    "an encoding": Case(
        P.to_csv(header=["Лукойл", "Газпром", "Сбер"]).encode("cp1251"),
        "--prices",
        "--encoding => cp1251",
        R,
    ),
    "one name in several files": Case(
        {
            name: P[[name]].set_axis(["Bid"], axis=1).assign(Ask=P[name] + 0.1).to_csv()
            for name in P
        },
        "--prices",
        "--columns Bid",
        R,
    ),
}


def written(content, folder):
    files = content if isinstance(content, dict) else {"data": content}
    for name, part in files.items():
        (folder / f"{name}.csv").write_bytes(part.encode() if isinstance(part, str) else part)
    return str(folder if isinstance(content, dict) else folder / "data.csv")


def arguments_of(path, flags):
    return parse(["fit", path, *shlex.split(flags)])


def keywords_of(flags):
    """The keywords that mirror some flags."""
    given, defaults = (vars(arguments_of("x", words)) for words in (flags, ""))
    return {name: value for name, value in given.items() if value != defaults[name]}


def assert_right(values, expected):
    np.testing.assert_allclose(values, np.asarray(expected, float), rtol=0, atol=1e-13)


@pytest.mark.parametrize("name", CASES)
def test_at_the_command_line(name, tmp_path, capsys):
    content, flags, remedy, expected = CASES[name]
    path = written(content, tmp_path)
    try:
        reading.read_table(arguments_of(path, flags))
        said = capsys.readouterr().err
    except ValueError as error:
        said = str(error)
    assert remedy.partition(" => ")[0] in said.replace(" and --", " --")
    data = reading.read_table(arguments_of(path, f"{flags} {remedy.replace(' =>', '')}"))
    assert_right(data.first[0], expected)
    assert "Warning" not in capsys.readouterr().err


@pytest.mark.parametrize("name", CASES)
def test_in_python(name, tmp_path):
    content, flags, remedy, expected = CASES[name]
    path, given = written(content, tmp_path), keywords_of(flags)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            said = " ".join(read_returns(path, **given).notes)
    except ValueError as error:
        said = str(error)
    assert not re.search("--[a-z]", said)
    offered = re.findall(r"\b([a-z_]+)=(\[.*?\]|'.*?'|True|False|\d+|\.\.\.)", said)
    offered = [(keyword, ast.literal_eval(value)) for keyword, value in offered]
    wanted = keywords_of(remedy.replace(" =>", ""))
    for keyword, value in wanted.items():
        assert (keyword, ... if " => " in remedy else value) in offered
    assert_right(read_returns(path, **given | wanted), expected)


def test_returns_given_as_prices(tmp_path):
    path = written(R.to_csv(), tmp_path)
    with pytest.raises(
        ValueError, match=r"look like returns already\. If so, leave out prices=True"
    ):
        read_returns(path, prices=True)
    assert_right(read_returns(path), R)


def test_a_table_whose_every_row_has_a_gap(tmp_path):
    gappy = R.mask(np.arange(79)[:, None] % 3 == np.arange(3))
    path = written(gappy.to_csv(), tmp_path)
    with pytest.raises(ValueError, match=r"Every row has a gap\. Give missing='em'"):
        read_returns(path, missing="drop")
    assert_right(read_returns(path, missing="em"), gappy)


def test_times_of_day_that_could_be_codes(tmp_path):
    frame = pd.DataFrame({"x": 1000 + 100 * (np.arange(80) % 4), "A": P.A.to_numpy()})
    text = frame.set_axis(DAYS[np.arange(80) // 4]).to_csv()
    with pytest.raises(ValueError, match="name it 'Time'"):
        read_returns(written(text, tmp_path), prices=True)
    assert_right(read_returns(written(text.replace("x", "Time"), tmp_path), prices=True), R[["A"]])


@pytest.mark.parametrize("ending", ["", "1.5,oops\n"])
def test_too_many_columns_are_refused_from_the_header(ending, tmp_path):
    frame = pd.DataFrame(RNG.normal(0, 0.01, (9, 3100)).round(5)).add_prefix("S")
    path = written(frame.to_csv(index=False) + ending, tmp_path)
    with pytest.raises(ValueError, match=r"3,100 columns .* --factors R, .* --columns"):
        reading.read_table(arguments_of(path, ""))
    if not ending:
        assert_right(reading.read_table(arguments_of(path, "--factors 2")).first[0], frame)
        assert_right(reading.read_table(arguments_of(path, "--columns S7")).first[0], frame[["S7"]])
