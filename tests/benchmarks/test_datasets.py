import argparse

import pytest

from benchmarks import datasets


@pytest.fixture
def root(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "iris.csv").write_text('"a, b",c,label\n1,20,"y"\n2,40,"x"\n3,60,"y"\n')
    (tmp_path / "reference").mkdir()
    (tmp_path / "reference" / "searches.csv").write_text(
        "model,G,bic,sound,ari\nEII,2,-1.5,False,\n"
    )
    return tmp_path


@pytest.mark.parametrize("folder", [".", "data"])
def test_the_data_folder_or_its_parent_may_be_named(root, folder):
    iris = datasets.load(root / folder, "iris")
    assert (iris.columns, iris.codes.tolist(), iris.n_classes) == (("a, b", "c"), [1, 0, 1], 2)
    assert iris.standardized.tolist() == [[-1, -1], [0, 0], [1, 1]]
    row = {"model": "EII", "G": 2, "bic": -1.5, "sound": False, "ari": None}
    assert datasets.reference(root / folder, "searches") == [row]


def test_a_missing_file_or_folder_is_named(root, capsys):
    with pytest.raises(ValueError, match=r"crabs\.csv does not exist"):
        datasets.load(root, "crabs")
    parser = argparse.ArgumentParser()
    datasets.add_data_option(parser)
    with pytest.raises(SystemExit):
        parser.parse_args(["--data", str(root / "reference")])
    assert "none of the data sets" in capsys.readouterr().err
