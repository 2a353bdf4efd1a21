"""HTTP itself, with no gateway in it: headers, queries, paths, dates, codings, character sets and problems."""
