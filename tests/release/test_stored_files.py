"""The second promise rests on files that releases wrote. They must never be written again."""

import hashlib
from pathlib import Path

import pytest

TESTS = Path(__file__).parents[1]


@pytest.mark.parametrize("folder", ["format1", "format2"])
def test_the_stored_files_are_byte_for_byte_the_releases(folder):
    lines = Path(__file__).with_name(f"{folder}.sha256").read_text().splitlines()
    expected = {name: digest for digest, name in map(str.split, lines)}
    found = {
        path.relative_to(TESTS).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in TESTS.glob(f"*/{folder}/[!.]*")
    }
    assert found == expected
