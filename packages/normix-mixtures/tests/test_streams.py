import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import normix_mixtures as nm


def test_every_source_gives_the_in_memory_fit(eustock, tmp_path):
    expected, frame = nm.fit(eustock, "nig"), pd.DataFrame(eustock, columns=list("abcd"))
    np.save(tmp_path / "x.npy", eustock)
    frame.set_index(pd.date_range("2000", periods=len(frame))).to_parquet(
        tmp_path / "x.parquet", row_group_size=500
    )
    parts = np.array_split(eustock, [1, 1, 700])
    for source in [
        np.load(tmp_path / "x.npy", mmap_mode="r"),
        str(tmp_path / "x.npy"),
        parts,
        lambda: ((part, np.ones(len(part))) for part in parts),
        tmp_path / "x.parquet",
    ]:
        result = nm.fit(source, "nig")
        assert result.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-8)
        np.testing.assert_allclose(result.model.sigma(), expected.model.sigma(), rtol=1e-6)
    assert result.model.columns == tuple("abcd")
    np.testing.assert_allclose(
        result.standard_errors()["lam"], expected.standard_errors()["lam"], rtol=1e-5
    )


def test_bad_sources(eustock):
    with pytest.raises(TypeError, match="only once"):
        nm.fit(iter([eustock]))
    for source, message in [
        ([eustock, eustock[:, :3]], "at row 1859 has 3 columns"),
        ([eustock, eustock * np.nan], "Row 1859, column 0"),
        ("returns.csv", "normix fit"),
    ]:
        with pytest.raises(ValueError, match=message):
            nm.fit(source)


def test_an_interrupted_fit_resumes(eustock, tmp_path):
    path, whole = tmp_path / "fit.json", nm.fit([eustock], "t")

    def interrupt(family, iterations, value):
        if iterations == 9:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        nm.fit([eustock], "t", checkpoint=path, progress=interrupt)
    resumed = nm.fit([eustock], "t", checkpoint=path)
    assert resumed.log_likelihoods[0] >= whole.log_likelihoods[8]
    assert resumed.log_likelihood == pytest.approx(whole.log_likelihood, abs=1e-6)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="other data or options"):
        nm.fit(eustock * 2, "t", checkpoint=path)
    assert path.read_bytes() == before


def test_a_version_1_checkpoint_still_resumes(eustock, tmp_path):
    path = shutil.copy(Path(__file__).parent / "saved" / "checkpoint-version-1.json", tmp_path)
    resumed, fresh = nm.fit(eustock, "t", checkpoint=path), nm.fit(eustock, "t")
    assert resumed.log_likelihoods[0] >= fresh.log_likelihoods[4]
    assert resumed.log_likelihood == pytest.approx(fresh.log_likelihood, abs=1e-6)
