"""However a panel is disguised, `init` reads it rightly or says where it is in doubt."""

from collections import Counter

import pytest

from tests.readers.disguises import outcome


def counted(seeds, folder):
    found = {seed: outcome(seed, folder) for seed in seeds}
    assert not {seed: done for seed, (result, done) in found.items() if result == "silent"}
    return Counter(result for result, _ in found.values())


def test_no_disguise_is_misread_in_silence(tmp_path):
    assert counted(range(12), tmp_path).most_common(1)[0][0] == "right"


@pytest.mark.slow
def test_of_500_disguises_none_is_misread_in_silence_and_four_in_five_are_read_unaided(tmp_path):
    counts = counted(range(1000, 1500), tmp_path)
    print(dict(counts))
    assert counts["right"] >= 400, counts
