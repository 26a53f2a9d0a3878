import signal

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from hpcws.cli.main import main

pytest.register_assert_rewrite("helpers", "faults")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Hypothesis also draws on the constants of whichever modules are imported, so its cases would vary with the test order.
providers._get_local_constants = providers.Constants


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """The command line in this process, in an empty folder: quicker where no ranks or signals are involved."""
    monkeypatch.chdir(tmp_path)
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)}

    def run(*words, code=0):
        alone = ["-n", "1"] if words[0] in ("run", "resume", "paper") else []
        try:
            returned = main([*map(str, words), *alone])
        except SystemExit as stop:
            returned = stop.code
        output = capsys.readouterr()
        assert returned == code, output.err
        return output

    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)
