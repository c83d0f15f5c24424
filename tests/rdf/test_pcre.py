"""Where PCRE, the `regex` package and XPath differ. The verdicts are those of PCRE2 10.42 with UTF and UCP."""

import pytest

from endpoint_shacl.rdf.pcre import compile_pcre


@pytest.mark.parametrize(
    ("pattern", "good", "bad"),
    [
        (r"a|b", "b", "ab"),
        (r"\w+", "é_٣", "a-b"),
        (r"\S+", "ab", "a\u00a0b"),
        (r"[^\W\d]+", "ab", "a1"),
        (r"a(?i)b", "aB", "AB"),
        (r"(?i)ß", "ß", "ss"),
        (r"a{e}", "a{e}", "b"),
        (r"a{,2}", "a{,2}", "aa"),
        (r"[a&&b||~~]+", "a&|~", "c"),
        (r"[[a]+", "[a", "]"),
        (r"[]a-]+", "]a-", "b"),
        (r"[+--]", ",", "."),
        (r"[[:digit:]x]+", "1x", ":"),
        (r"\Qa.b\E+", "a.bb", "axb"),
        (r"\x{e9}\x41\101\h", "éAA\t", "éAA\n"),
        (r"(?<n>a)\k<n>(b)\2\g{1}", "aabba", "abab"),
        (r"\p{Lu}\pL\/\-", "Éa/-", "ea/-"),
        (r"a\z", "a", "a\n"),
    ],
)
def test_matches(pattern, good, bad):
    assert compile_pcre(pattern).matches(good) and not compile_pcre(pattern).matches(bad)


@pytest.mark.parametrize("pattern", [r"[\w-x]", r"[a-\d]", r"\u0041", r"\i", "(a", "[a", "*", "a\\", "[b-a]"])
def test_what_pcre_rejects(pattern):
    with pytest.raises(ValueError):
        compile_pcre(pattern)
