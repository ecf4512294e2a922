"""The second promise rests on files that the release wrote. They must never be written again."""

import hashlib
from pathlib import Path

TESTS = Path(__file__).parents[1]


def test_the_format1_files_are_byte_for_byte_the_releases():
    lines = Path(__file__).with_name("format1.sha256").read_text().splitlines()
    expected = {name: digest for digest, name in map(str.split, lines)}
    found = {
        path.relative_to(TESTS).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in TESTS.glob("*/format1/[!.]*")
    }
    assert found == expected
