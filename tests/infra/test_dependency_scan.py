"""The needs that a route's own code reaches."""

import pytest

from gatelet import Secret
from gatelet_infra.project import load
from tests.support.dev import route, write_project

VAULT = 'from gatelet import Secret\nTOKEN = Secret("token")\nOTHER = Secret("other")\n'
HEAD = "import functools, dataclasses, gatelet, vault\nfrom vault import TOKEN, OTHER\n"
SIGN = "async def sign(request, next): "
CALL = "    async def __call__(self, request, next): "

POLICIES = {
    "a global": f"{SIGN}TOKEN",
    "a module's attribute": f"{SIGN}vault.TOKEN, request.OTHERS",
    "an attribute named like a global": "del vault\n" + f"{SIGN}TOKEN, request.OTHER",
    "helpers that call each other": f"def a(): b()\ndef b(): a(), TOKEN\n{SIGN}a()",
    "nested code": f"{SIGN}[lambda: TOKEN for _ in request]",
    "a default": "async def sign(request, next, token=TOKEN): ...",
    "a keyword default": "async def sign(request, next, *, token=TOKEN): ...",
    "a closure": f"def make(token):\n    {SIGN}token\n    return sign\nsign = make(TOKEN)",
    "a partial": "async def any(token, request, next): ...\nsign = functools.partial(any, TOKEN)",
    "a cached helper": f"@functools.cache\ndef token(): TOKEN\n{SIGN}token()",
    "a dict that holds itself": f"ALL = {{1: {{TOKEN}}}}\nALL[2] = ALL\n{SIGN}ALL",
    "an instance's attribute": f"class S:\n{CALL}...\nsign = S()\nsign.token = TOKEN",
    "a slot": f"class S:\n    __slots__ = ('a', 'b')\n{CALL}...\nsign = S()\nsign.a = TOKEN",
    "a module kept by an instance": f"class S:\n{CALL}self.kept.TOKEN\nsign = S()\nsign.kept = vault",
    "an inherited property": f"class B:\n    t = property(lambda _: TOKEN)\nclass S(B):\n{CALL}...\nsign = S()",
    "a bound method": f"class S:\n{CALL}TOKEN\nsign = S().__call__",
    "a piece that it calls": f"from gatelet.connectors import Http\nBACK = Http(TOKEN)\n{SIGN}BACK(request)",
    "a helper's declaration": f"@gatelet.needs(TOKEN)\ndef helper(): ...\n{SIGN}helper()",
    "an import inside": f"{SIGN}from late import LATE",
    "a secret built inside": f"name = 'other'\n{SIGN}name = request.id; gatelet.Secret('token'), gatelet.Secret(name)",
}


@pytest.mark.parametrize("home", ["shared", "functions/a"])
@pytest.mark.parametrize("policy", POLICIES.values(), ids=POLICIES)
def test_a_function_gets_the_secret_that_its_policy_reaches_and_no_other(root, home, policy):
    handler = "from signing import sign\n" + route('"/a", policies=[Public(), sign], to=Mock()')
    modules = {"vault": VAULT, "signing": HEAD + policy, "late": "from vault import TOKEN as LATE, OTHER"}
    files = {f"{home}/{name}.py": text for name, text in modules.items()}
    assert load(write_project(root, {"a": handler}, files)).needs(Secret) == [Secret("token")]


def test_routes_that_share_a_module_each_get_their_own(root):
    handlers = {
        name.lower(): f"import vault\nasync def to(request): vault.{name}\n"
        + route(f'"/{name}", policies=[Public()], to=to')
        for name in ("OTHER", "TOKEN")
    }
    entries = load(write_project(root, handlers, {"shared/vault.py": VAULT})).entries
    assert [entry.needs_of_kind(Secret) for entry in entries] == [[Secret("other")], [Secret("token")]]
