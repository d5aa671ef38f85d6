"""What pyproject.toml cannot say: the C loops, and the workflow that `bkcv init` hands out."""

import shutil
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_py import build_py

PACKAGE_ROOT = Path("scripts")


class BuildWithWorkflow(build_py):
    def run(self) -> None:
        super().run()
        template = Path(self.build_lib, "bkcv", "template")
        shutil.rmtree(template, ignore_errors=True)
        for folder in ("config", "envs", "profiles", "workflow"):
            shutil.copytree(folder, template / folder)
        shutil.copy("Snakefile", template)


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.relative_to(PACKAGE_ROOT).with_suffix("").parts),
        [str(source)],
        include_dirs=["scripts/bkcv"],
        depends=[str(header) for header in PACKAGE_ROOT.rglob("*.h")],
        libraries=["m"],
        extra_compile_args=["-O3", "-fno-wrapv", "-fno-math-errno", "-fopenmp-simd", "-g0"],
    )


setup(
    ext_modules=[extension(source) for source in sorted(PACKAGE_ROOT.rglob("*.c"))],
    cmdclass={"build_py": BuildWithWorkflow},
)
