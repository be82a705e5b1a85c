"""Inlining changes no result, and no order of effects."""

import ast

import pytest

from evencell_sim.builder.linker.inline import inline

PRELUDE = """
log = []
def note(value):
    log.append(value)
    return value
spare = note, note
"""
# Each program, and how many functions and comprehensions of its own must be left.
PROGRAMS = {
    "an early return": (
        "def sign(x):\n if x < 0: return -1\n x = x * 2\n return x\n"
        "def run(x): return sign(x - 1), x",
        1,
    ),
    "a return in a loop": (
        "def find(x):\n for n in range(9):\n  if n > x: return n\ndef run(x): return find(x)",
        2,
    ),
    "an effect before it": ("def two(): return note(2)\ndef run(x): return note(1) + two()", 2),
    "an effect on what was read": (
        "def grow():\n log.append(1)\n return 1\ndef run(x): return len(log) + grow()",
        2,
    ),
    "a short circuit": ("def two(): return note(2)\ndef run(x): return x and two()", 2),
    "a loop's condition": (
        "def more(): return len(log) < 3\ndef run(x):\n while more(): note(x)",
        2,
    ),
    "a shadowed name": ("def size(v): return abs(v)\ndef run(abs): return size(-3), abs", 2),
    "comprehensions": (
        "def run(x):\n n = 7\n return [n * x for n in range(n) if n % 2], n, [a + b for a, b in [(x, n)]]",
        1,
    ),
    "calls in arguments": (
        "def inner(a):\n b = a + 1\n return note(b)\ndef outer(a, b):\n a += b\n return [a, b]\n"
        "def run(x): return outer(inner(x), note(5) * 2)",
        1,
    ),
    "a method": (
        "class Box:\n def fill(self, v): self.held = [v + n for n in range(2)]\n"
        "def run(x):\n box = Box()\n box.fill(note(x))\n return box.held",
        1,
    ),
    "pairs": (
        "class Box: pass\ndef peek(box): return box.a\nspare = peek, peek\ndef run(x):\n"
        " a, b = x, 2\n a, b = b, a\n box = other = Box()\n box.a, box.b = a, b\n"
        " box.a, c = 9, other.a\n box.a, d = 7, peek(box)\n return a, b, c, d",
        2,
    ),
    "recursion": ("def down(x): return down(x - 1) if x > 0 else 0\ndef run(x): return 1", 2),
}


def results(tree):
    names = {}
    exec(ast.unparse(ast.fix_missing_locations(tree)), names)
    return [names["run"](x) for x in (0, 1, 4)], names["log"]


@pytest.mark.parametrize("name", PROGRAMS)
def test_an_inlined_program_does_what_python_did_before(name):
    text, left = PROGRAMS[name]
    tree = ast.parse(PRELUDE + text)
    before = results(tree)
    inline(tree)
    assert results(tree) == before
    assert sum(isinstance(n, ast.FunctionDef | ast.ListComp) for n in ast.walk(tree)) == 1 + left
