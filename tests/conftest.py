from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The labelled sites and sample inputs, which are kept beside the checkout."""
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "sites").is_dir():
        pytest.skip("the sample data in ../shared is absent")
    return folder


def pytest_terminal_summary(terminalreporter):
    """Say what was not tested, even if that is nothing."""
    skipped = terminalreporter.stats.get("skipped", [])
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)
    terminalreporter.write_line(f"Tests skipped: {len(skipped)}")
    for reason, count in reasons.most_common():
        terminalreporter.write_line(f"  {count}, as {reason}")
