"""XPath regular expressions (Functions and Operators 3.1, section 5.6), translated for `regex`.

The dialects look alike but differ in `$`, `.`, `\\s`, `\\w`, `\\i`, `\\c`, block names, class
subtraction and flags. One liberty is taken: any punctuation mark may be escaped, as in `\\/`.
"""

import string

import regex

from endpoint_shacl.rdf.xsd import NAME_REST, NAME_START

_CLASSES = {
    "s": r"[ \t\n\r]",
    "d": r"[\p{Nd}]",
    "w": r"[\p{L}\p{M}\p{N}\p{S}]",
    "i": f"[:{NAME_START}]",
    "c": f"[:{NAME_REST}]",
}
_CONTROLS = {"n": "\n", "r": "\r", "t": "\t"}
_CATEGORY = regex.compile(r"\{(?:Is([A-Za-z0-9-]+)|([LMNPZSC][a-z]?))\}")
_QUANTIFIER = regex.compile(r"(?:[?*+]|\{[0-9]+(?:,[0-9]*)?\})\??")


def compile_xpath(pattern: str, flags: str = "") -> regex.Pattern[str]:
    """Raises ValueError, with the cause, for what is not an XPath regular expression."""
    if unknown := set(flags) - set("smixq"):
        raise ValueError(f"unknown flag {min(unknown)!r}")
    try:
        translated = regex.escape(pattern) if "q" in flags else _Translator(pattern, flags).expression()
        return regex.compile(("(?i-f)" if "i" in flags else "") + translated, regex.VERSION1)
    except (regex.error, OverflowError, RecursionError) as error:
        raise ValueError(getattr(error, "msg", "it is too large")) from None


def _exact(character: str) -> str:
    return f"\\U{ord(character):08x}"


def _without_whitespace(pattern: str) -> str:
    kept, depth, escaped = [], 0, False
    for character in pattern:
        if depth == 0 and character in " \t\n\r":
            continue
        if not escaped:
            depth += (character == "[") - (character == "]")
        escaped = character == "\\" and not escaped
        kept.append(character)
    return "".join(kept)


class _Translator:
    def __init__(self, pattern: str, flags: str) -> None:
        self._text = _without_whitespace(pattern) if "x" in flags else pattern
        self._at = 0
        self._groups = 0
        self._ignore_case = "i" in flags
        self._symbols = {
            ".": "(?s:.)" if "s" in flags else r"[^\n\r]",
            "^": r"(?:\A|(?<=\n)(?!\Z))" if "m" in flags else r"(?:\A)",
            "$": r"(?:(?=\n)|(?<!\n)\Z)" if "m" in flags else r"(?:\Z)",
            "|": "|",
            ")": ")",
        }

    def _next(self) -> str:
        if self._at == len(self._text):
            raise ValueError("it ends too early")
        self._at += 1
        return self._text[self._at - 1]

    def _ahead(self, *texts: str) -> bool:
        return self._text.startswith(texts, self._at)

    def _skip(self, text: str) -> bool:
        found = self._ahead(text)
        self._at += len(text) * found
        return found

    def expression(self) -> str:
        parts = []
        repeatable = False
        while self._at < len(self._text):
            if quantifier := _QUANTIFIER.match(self._text, self._at):
                if not repeatable:
                    raise ValueError(f"{quantifier[0]!r} has nothing to repeat")
                self._at = quantifier.end()
                parts.append(quantifier[0])
                repeatable = False
            else:
                repeatable = not self._ahead("(", "|")
                parts.append(self._atom())
        return "".join(parts)

    def _atom(self) -> str:
        character = self._next()
        if character == "(":
            if self._skip("?:"):
                return "(?:"
            if self._ahead("?"):
                raise ValueError("XPath has no look-around, named groups or inline flags (use sh:flags)")
            self._groups += 1
            return "("
        if character == "[":
            return self._class()
        if character in "{}]":
            raise ValueError(f"{character!r} must be escaped")
        if character != "\\":
            return self._symbols.get(character) or _exact(character)
        if self._ahead(*"123456789"):
            return self._back_reference()
        escaped = self._escape()
        if len(escaped) == 1:
            return _exact(escaped)
        return f"(?-i:{escaped})" if self._ignore_case else escaped  # \p{Lu} ignores the i flag

    def _back_reference(self) -> str:
        number = self._next()
        while self._ahead(*string.digits) and int(number + self._text[self._at]) <= self._groups:
            number += self._next()
        if int(number) > self._groups:
            raise ValueError(f"\\{number} refers to no earlier group")
        return f"(?({number})\\g<{number}>)"  # a group that took no part matches the empty string

    def _escape(self) -> str:
        """One character, or a class."""
        letter = self._next()
        if letter in _CONTROLS or letter in string.punctuation:
            return _CONTROLS.get(letter, letter)
        if letter in _CLASSES:
            return _CLASSES[letter]
        if letter in "SDWIC":
            return "[^" + _CLASSES[letter.lower()][1:]
        if letter in "pP" and (category := _CATEGORY.match(self._text, self._at)):
            self._at = category.end()
            return f"\\{letter}{{{category[2] or 'Block=' + category[1]}}}"
        raise ValueError(f"XPath has no escape \\{letter}")

    def _member(self) -> str:
        character = self._next()
        if character in "[]":
            raise ValueError(f"{character!r} must be escaped in a character class")
        return self._escape() if character == "\\" else character

    def _class(self) -> str:
        members = "^" if self._skip("^") else ""
        while True:
            first = self._member()
            if len(first) > 1:
                members += first
            elif not self._ahead("-]", "-[") and self._skip("-"):
                if len(last := self._member()) > 1:
                    raise ValueError("a range must end in a single character")
                members += f"{_exact(first)}-{_exact(last)}"
            else:
                members += _exact(first)
            if self._skip("]"):
                return f"[{members}]"
            if self._skip("-["):
                subtracted = self._class()
                if not self._skip("]"):
                    raise ValueError("a subtraction must end its character class")
                return f"(?:(?!{subtracted})[{members}])"
