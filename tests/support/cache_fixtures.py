import pytest

from .programs import as_arguments, write_bank

# Two clusters, so that some templates are anchors and others are served by them.
ROWS = [(9, 8), (9.1, 8.1, 0.05, 0), (9.2, 8), (30, 25), (30.4, 25.3, 0, -0.1)]


@pytest.fixture(scope="session")
def bank(tmp_path_factory):
    return write_bank(tmp_path_factory.mktemp("bank") / "bank.hdf", ROWS)


@pytest.fixture(scope="session")
def build(bank, tmp_path_factory):
    """Return a function that runs the builder in this process."""
    from pycbc_sgchisq.tools.cache.command import main

    def build(more=None):
        options = {
            "bank-file": bank,
            "approximant": "IMRPhenomD",
            "psd-model": "aLIGOZeroDetHighPower",
            "low-frequency-cutoff": 20,
            "loss-samples": 0,
            "output-file": tmp_path_factory.mktemp("cache") / "cache.hdf",
        } | (more or {})
        main(as_arguments(options))
        return options["output-file"]

    return build


@pytest.fixture(scope="session")
def cache(build):
    return build()
