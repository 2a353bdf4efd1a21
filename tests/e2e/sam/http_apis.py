"""Routes a request by a transformed template's domains and route keys, in the order that AWS documents."""

import re
from functools import cache

_ANY = "x-amazon-apigateway-any-method"
_GREEDY = "{proxy+}"


class HttpApis:
    def __init__(self, template, parameters):
        resources = {id: resource.get("Properties") for id, resource in template["Resources"].items()}
        self._paths = {None: resources["HttpApi"]["Body"]["paths"]}
        for id, mapping in resources.items():
            if template["Resources"][id]["Type"] == "AWS::ApiGatewayV2::ApiMapping":
                name = resources[mapping["DomainName"]["Ref"]]["DomainName"]
                domain = name if isinstance(name, str) else parameters[name["Ref"]]
                self._paths[domain] = resources[mapping["ApiId"]["Ref"]]["Body"]["paths"]

    def choose(self, host, method, path):
        """The function's logical id, or None."""
        domain = next(name for name in (host, re.sub(r"^[^.]+", "*", host), None) if name in self._paths)
        paths = self._paths[domain]
        functions = (function_of(paths[key], method) for key in matching_paths(paths, path))
        return next(filter(None, functions), None)


def matching_paths(paths, path):
    """Best first."""
    return sorted((key for key in paths if _expression(key).fullmatch(path)), key=_rank)


def function_of(path_item, method):
    operation = path_item.get(method.lower()) or path_item.get(_ANY)
    return (
        operation and re.search(r"\$\{(\w+)\.Arn\}", operation["x-amazon-apigateway-integration"]["uri"]["Fn::Sub"])[1]
    )


@cache
def _expression(key):
    return re.compile(re.sub(r"\{\w+\}", "[^/]+", key.replace(_GREEDY, ".+")))


def _rank(key):
    """A full match, then the longest greedy one. Between equals, a literal from the left."""
    segments = key.split("/")
    return key.endswith(_GREEDY), -len(segments), [segment.startswith("{") for segment in segments]
