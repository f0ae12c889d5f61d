"""Builds and runs the Cython consumer, against whichever fastlife Python finds."""

import shutil
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import fastlife


def build(folder):
    shutil.copy(Path(__file__).with_name("with_cython.pyx"), folder)
    include = str(Path(fastlife.__file__).parent.parent)
    script = (
        "import setuptools; from Cython.Build import cythonize;"
        f"setuptools.setup(ext_modules=cythonize('with_cython.pyx', include_path=[{include!r}]))"
    )
    subprocess.run([sys.executable, "-c", script, "-q", "build_ext", "-i"], cwd=folder, check=True)
    sys.path.insert(0, str(folder))
    return import_module("with_cython")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        build(folder).main()
