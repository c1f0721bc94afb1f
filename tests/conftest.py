import os
import tempfile
from importlib.metadata import version
from pathlib import Path

import pytest
from hypothesis import settings

# Compiling is most of the suite's time. jcr asks for this in single fits; here every program gets it.
if version("jaxlib").startswith("0.10."):
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Give the run, its workers and its subprocesses one fresh cache of compiled programs."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = tempfile.TemporaryDirectory()
        config.add_cleanup(folder.cleanup)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder.name


@pytest.fixture(scope="session")
def public():
    """The folder of data sets from GPL-licensed R packages, which the project cannot hold."""
    folder = os.environ.get("JCR_PUBLIC_DATA", "")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set JCR_PUBLIC_DATA to a folder with the data sets of Rcapture, RMark, FSA and R2ucare")
    return Path(folder)


@pytest.fixture
def x64():
    import jax

    with jax.enable_x64(True):
        yield
