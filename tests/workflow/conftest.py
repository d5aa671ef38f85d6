import shutil

import pytest

from support.workflow import Project


@pytest.fixture(scope="session")
def _finished_once(tmp_path_factory):
    parent = tmp_path_factory.mktemp("finished")
    # Every path of this campaign holds spaces and a quote.
    project = Project(parent / "Ana's big runs", report={"slices": True})
    project.output = project.snakemake().stdout
    shutil.copytree(project.folder, parent / "pristine")
    return project


@pytest.fixture
def finished(_finished_once):
    """A finished campaign of three realizations, put back as it was after each test."""
    yield _finished_once
    shutil.rmtree(_finished_once.folder)
    shutil.copytree(_finished_once.folder.with_name("pristine"), _finished_once.folder)
