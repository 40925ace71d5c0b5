import inspect
import json
import os
import pickle
from pathlib import Path

import jax
import numpy as np
import pytest

import normix_mixtures as nm

VERSION_1 = Path(__file__).parent / "saved" / "version-1"


def assert_identical(first, second):
    assert jax.tree.structure(first) == jax.tree.structure(second)
    for a, b in zip(jax.tree.leaves(first), jax.tree.leaves(second), strict=True):
        assert (a.dtype, np.asarray(a).tobytes()) == (b.dtype, np.asarray(b).tobytes())


def test_round_trip_is_exact(plane_model, factor_model, tmp_path):
    awkward = plane_model.replace(mu=[1 / 3, -5e-324], columns=["=A1", "é\n"])
    single = jax.tree.map(lambda x: x.astype("float32"), plane_model)
    for model in (awkward, single, awkward.joint, awkward.project([1, 2]), factor_model):
        nm.save(model, tmp_path / "model.json")
        assert_identical(nm.load(tmp_path / "model.json"), model)
    assert os.listdir(tmp_path) == ["model.json"]


@pytest.mark.parametrize("path", sorted(VERSION_1.glob("*.json")), ids=lambda path: path.stem)
def test_version_1_files_still_open(path):
    """These files stand for what users have stored. Never rewrite them."""
    model, document = nm.load(path), json.loads(path.read_text())
    assert type(model).__name__ == path.stem
    assert list(getattr(model, "columns", None) or []) == (document["columns"] or [])
    for name, value in document["parameters"].items():
        np.testing.assert_array_equal(getattr(model, name), value)


def test_every_class_has_a_version_1_file():
    kinds = nm.MarginalMixture, nm.JointNormalMixture, nm.Normal
    public = (getattr(nm, name) for name in nm.__all__)
    classes = [cls for cls in public if inspect.isclass(cls) and issubclass(cls, kinds)]
    concrete = {cls.__name__ for cls in classes if not inspect.isabstract(cls)}
    assert concrete == {path.stem for path in VERSION_1.glob("*.json")}


def test_damaged_and_newer_files(tmp_path):
    text, path = (VERSION_1 / "VarianceGamma.json").read_text(), tmp_path / "model.json"
    unsigned = json.dumps(
        {key: value for key, value in json.loads(text).items() if key != "sha256"}
    )
    for content, message in [
        (text[:200], "damaged"),
        ("", "damaged"),
        ("[]", "not a normix-mixtures model"),
        (text.replace("2.5", "2.6"), "checksum"),
        (text.replace('"version": 1', '"version": 2'), "Upgrade"),
        (unsigned.replace('"alpha"', '"x"'), "'alpha' is missing"),
        (unsigned.replace("2.5", "-2.5"), "alpha must be positive"),
    ]:
        path.write_text(content)
        with pytest.raises(ValueError, match=message):
            nm.load(path)


def test_a_failed_write_leaves_the_old_file(factor_model, tmp_path, monkeypatch):
    path = tmp_path / "model.json"
    nm.save(factor_model, path)

    def full_disk(_):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        nm.save(factor_model.replace(lam=9), path)
    assert nm.load(path).lam == 1.5
    assert os.listdir(tmp_path) == ["model.json"]


def test_a_stored_file_with_labels_and_an_origin_still_opens():
    model = nm.load(VERSION_1.parent / "version-1-labels-and-origin.json")
    assert model.labels == (7203, ("Close", "SMI"))
    assert (model.origin.kind, model.origin.start) == ("log", "1991-07-02")
    np.testing.assert_array_equal(model.mu, [0.5, -1])


def test_pickles_of_version_0_1_1_open():
    saved = Path(__file__).parent / "saved" / "objects-0.1.1.pickle"
    objects, texts = pickle.loads(saved.read_bytes())
    assert [repr(x) for x in objects] == texts
    report = objects[0].at_level(0.9)
    assert report.to_frame().index[0] == 120
    assert "Kupiec" in report.summary()


def test_a_file_with_the_doubts_of_its_fit_opens():
    with pytest.warns(UserWarning, match="max_iter"):
        model = nm.load(Path(__file__).parent / "saved" / "version-1-fit.json")
    assert model.columns == ("DAX", "SMI")
