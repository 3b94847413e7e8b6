import io
import sys
import time

import pytest

from rankr._support import progress as module
from rankr._support.progress import phase, progress


@pytest.mark.parametrize("enabled", [True, False])
@pytest.mark.parametrize("terminal", [True, False])
def test_a_bar_shows_only_if_enabled_on_a_terminal(monkeypatch, enabled, terminal):
    class Stream(io.StringIO):
        def isatty(self):
            return terminal

    monkeypatch.setattr(sys, "stderr", stream := Stream())
    assert list(progress(iter("abc"), 3, "Draws", enabled)) == ["a", "b", "c"]
    assert ("Draws" in stream.getvalue()) if enabled and terminal else not stream.getvalue()


def test_a_long_phase_shows_that_it_goes_on(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", stream := Terminal())
    with phase("Reading"):
        assert stream.getvalue() == ""
        for _ in range(300):
            time.sleep(0.1 * ("Reading..." not in stream.getvalue()))
    assert "Reading... 00:0" in stream.getvalue()


def test_a_log_gets_a_line_that_names_the_innermost_step(monkeypatch):
    monkeypatch.setattr(module, "FIRST_LINE", 0.1)
    monkeypatch.setattr(module, "_LOG", type(module._LOG)())
    monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
    with phase("Fitting"):
        for _ in progress(range(2), 2, "Draws"):
            for _ in range(300):
                time.sleep(0.1 * (not stream.getvalue()))
    assert stream.getvalue().splitlines()[0].endswith(" s: Draws, 1 of 2")
