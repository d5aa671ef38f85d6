"""The files in envs/ agree with pyproject.toml."""

import tomllib

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from support.workflow import REPOSITORY

PROJECT = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]
RUNTIME = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["mpich"]


def pins(name):
    lines = (REPOSITORY / "envs" / name).read_text().splitlines()
    return dict(line.split("==") for line in lines if not line.startswith("#"))


def test_every_requirement_is_pinned_to_a_version_that_it_allows():
    runtime = pins("requirements.txt")
    everything = runtime | pins("requirements-dev.txt")
    for wanted, pinned in (
        (RUNTIME, runtime),
        (PROJECT["optional-dependencies"]["dev"], everything),
    ):
        for requirement in map(Requirement, wanted):
            assert pinned[canonicalize_name(requirement.name)] in requirement.specifier


def test_the_conda_environment_has_the_same_requirements():
    listed = yaml.safe_load((REPOSITORY / "envs" / "environment.yaml").read_text())["dependencies"]
    tools = [f"python{PROJECT['requires-python']}", "pip", "c-compiler"]
    assert sorted(listed) == sorted(RUNTIME + tools)
