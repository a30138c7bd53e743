"""Uploading files."""


def fit(server, text, **query):
    return server.post("/v1/fit/csv", params=query, content=text.encode() if isinstance(text, str) else text)


def assert_reads(response, values):
    assert response.status_code == 200, response.text
    assert response.json()["empirical"]["samples"] == sorted(values)


def said(response, code):
    """The warnings of one code, as one text."""
    assert response.status_code == 200, response.text
    return " ".join(each["message"] for each in response.json()["warnings"] if each["code"] == code)


def table(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [header.split(","), *rows])
