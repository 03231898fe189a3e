"""CQL as FOLIO's storage modules read it: wildcards even after `==`, blind to case and accents."""

import re
import unicodedata

_TOKEN = re.compile(r'\s*("(?:[^"\\]|\\.)*"|==|=|[()]|[^\s()="]+)', re.S)


def _fold(text):
    return "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c)).lower()


def value_of(row, field):
    for key in field.split("."):
        row = row.get(key) if isinstance(row, dict) else None
    return None if row is None else str(row)


def _pattern(token):
    if token in ("(", ")", "=", "=="):
        raise ValueError("expected a term")
    parts = re.findall(r"\\.|.", token[1:-1] if token[0] == '"' else token, re.S)
    return "".join({"*": ".*", "?": "."}.get(part) or re.escape(_fold(part[-1])) for part in parts)


def parse(text):
    """A test for a row, and the sort keys. Raises `ValueError` or `IndexError` for what is not CQL."""
    if _TOKEN.sub("", text).strip():
        raise ValueError("unbalanced quote")
    tokens = _TOKEN.findall(text)

    def group(inner):
        tokens.pop(0)
        result = inner()
        if tokens.pop(0) != ")":
            raise ValueError("unbalanced bracket")
        return result

    def terms():
        patterns = [_pattern(tokens.pop(0))]
        while tokens[0] == "or":
            tokens.pop(0)
            patterns.append(_pattern(tokens.pop(0)))
        return "|".join(patterns)

    def clause():
        if tokens[0] == "(":
            return group(expression)
        field = tokens.pop(0)
        if tokens.pop(0) not in ("=", "=="):
            raise ValueError("expected a relation")
        pattern = re.compile(group(terms) if tokens[0] == "(" else _pattern(tokens.pop(0)), re.S)
        if field == "cql.allRecords":
            return lambda row: True
        return lambda row: (value := value_of(row, field)) is not None and pattern.fullmatch(_fold(value))

    def combine(operator, left, right):
        return lambda row: (left(row) or right(row)) if operator == "or" else (left(row) and right(row))

    def expression():
        test = clause()
        while tokens and tokens[0] in ("and", "or"):
            test = combine(tokens.pop(0), test, clause())
        return test

    test = expression()
    if tokens and tokens.pop(0).lower() != "sortby":
        raise ValueError("text after the query")
    return test, tokens


def ordered(rows, keys):
    for key in reversed(keys):
        field = key.partition("/")[0]
        rows = sorted(rows, key=lambda row: value_of(row, field) or "", reverse=key.endswith("descending"))
    return rows


def select(rows, text):
    test, keys = parse(text)
    return ordered([row for row in rows if test(row)], keys)
