import numpy as np
import pandas as pd
import pytest

import bkcv
from bkcv.cli.parser import build_parser
from support.workflow import BOX, EDGES, assert_clean_failure, run, write_power

BINS = ["--edges", ",".join(map(str, EDGES)), "--box-size", BOX]


@pytest.fixture
def grid(tmp_path):
    gaussian = np.random.default_rng(0).normal(size=(20, 20, 20))
    np.save(tmp_path / "my grid.npy", gaussian + 0.5 * (gaussian**2 - 1))
    return tmp_path / "my grid.npy"


def test_measure_under_mpiexec_equals_the_function(grid, tmp_path):
    output = tmp_path / "new folder" / "B.csv"
    command = ["bkcv", "measure", grid, *BINS, "--assignment", "CIC", "--output", output]
    assert run("mpiexec", "-n", 3, *command).stdout.count("wrote") == 1
    expected = bkcv.measure_bispectrum(np.load(grid), BOX, EDGES, assignment="cic")
    pd.testing.assert_frame_equal(pd.read_csv(output), expected, rtol=1e-6)


def test_measure_refuses_bad_requests_and_writes_nothing(grid, tmp_path):
    np.save(tmp_path / "counts.npy", np.full((20, 20, 20), 8.0))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for words, phrase in [
        ([grid, "--binning", "eulerian"], "Give --box-size"),
        ([grid, "--binning", "eulerian", "--box-size", BOX], "cannot resolve"),
        ([grid, *BINS, "--output", grid], "is one of the inputs"),
        ([tmp_path / "counts.npy", *BINS], "not an overdensity"),
        ([tmp_path / "nowhere", *BINS], "nowhere"),
    ]:
        failure = run("bkcv", "measure", "--output", tmp_path / "B.csv", *words, check=False)
        assert_clean_failure(failure, phrase)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def mean(folder, variate, *words, ranks=1):
    words = [*BINS, "--lattice", 24, "--linear-power", write_power(folder / "power.txt"), *words]
    run("mpiexec", "-n", ranks, "bkcv", "mean", variate, *words, "--output", folder / "mean.csv")
    return pd.read_csv(folder / "mean.csv")


def test_at_high_redshift_three_ways_to_a_mean_all_give_the_tree_level(tmp_path):
    tree = mean(tmp_path, "eulerian_tree", "--redshift", 30)
    ring = mean(tmp_path, "shifted", "--redshift", 30, ranks=2)
    sampled = mean(tmp_path, "lpt2", "--redshift", 30, "--runs", 16)
    assert ring["mean"].to_numpy() == pytest.approx(tree["mean"], rel=3e-3)
    assert sampled["mean"].to_numpy() == pytest.approx(tree["mean"], rel=1e-2)
    assert (tree.mean_error < 1e-8 * tree["mean"]).all()
    assert (sampled.mean_error > 0).all()


def test_the_table_is_rescaled_to_sigma8(tmp_path):
    low, high = (
        mean(tmp_path, "zeldovich_tree", "--redshift", 0, "--sigma8", sigma8)["mean"].to_numpy()
        for sigma8 in (0.4, 0.8)
    )
    assert high == pytest.approx(16 * low)


def test_the_help_has_an_example_of_each_command_that_parses():
    lines = run("bkcv", "--help").stdout.split("examples:\n")[1].splitlines()
    commands = [build_parser().parse_known_args(line.split()[1:])[0].command for line in lines]
    assert sorted(commands) == [
        "apply",
        "init",
        "mean",
        "measure",
        "rerun",
        "run",
        "setup",
        "status",
    ]
