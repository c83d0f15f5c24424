import pytest

from endpoint_shacl.rdf.xpath_regex import compile_xpath


@pytest.mark.parametrize(
    ("pattern", "flags", "matched", "unmatched"),
    [
        ("^a$", "", "a", "a\n"),
        ("^b$", "m", "a\nb\nc", "a\rb"),
        ("a.b", "", "a\u2028b", "a\rb"),
        ("^a.b", "s", "a\nb", "ab"),
        (r"^\s$", "", "\t", "\u00a0"),
        (r"^\w$", "", "+", "_"),
        (r"^[\W]$", "", "_", "é"),
        (r"^\d$", "", "٣", "²"),
        (r"^\i\c*$", "", "x:y-1", "1x"),
        ("^[a-z-[aeiou]]+$", "", "xyz", "xaz"),
        ("^[^a-c-[x]]$", "", "y", "x"),
        ("^[a-z-[b-y-[m]]]$", "", "m", "n"),
        (r"^\p{IsBasicLatin}+$", "", "abc", "é"),
        (r"^\p{IsLatin-1Supplement}$", "", "é", "e"),
        (r"^\p{Lu}$", "i", "A", "a"),
        ("^[a-c]ß$", "i", "Bß", "bss"),
        ("a b [ ]c", "x", "ab c", "a b c"),
        ("a#b", "x", "a#b", "a"),
        ("a.c", "q", "a.c", "abc"),
        ("[a&&b|]", "", "&", "c"),
        (r"^(a)?(b)\1\2$", "", "bb", "ab"),
        (r"^(a)\10$", "", "aa0", "aa"),
        (r"^https?:\/\/[\w.\-]+$", "", "http://a-b.c", "http://a_b"),
        ("^(?:ab){2,}?$", "", "abab", "ab"),
        ("^[-+]?1[+-]$", "", "-1-", "1"),
    ],
)
def test_the_xpath_dialect(pattern, flags, matched, unmatched):
    compiled = compile_xpath(pattern, flags)
    assert compiled.search(matched)
    assert not compiled.search(unmatched)


@pytest.mark.parametrize(
    "pattern",
    [
        "(?i)a",
        "(?=a)",
        "(?P<n>a)",
        r"\bword",
        r"\x41",
        "a**",
        "a++",
        "[a",
        "(a",
        "a)",
        "[]",
        "a{",
        r"\1",
        "[z-a]",
        r"\p{Nope}",
    ],
)
def test_other_dialects_are_refused(pattern):
    with pytest.raises(ValueError, match=r"\w"):
        compile_xpath(pattern)
