"""The import rules of src/, which docs/architecture.md explains. Tests inside src/ are exempt."""

import re
import unittest
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

SRC = Path(__file__).resolve().parents[2] / "src"
# A folder imports only from those before it.
LAYERS = ["dsp", "codec", "conceal", "scheme", "time", "transport", "network", "elements", "fuzzing"]
GSTREAMER = re.compile(r"gst(_\w+)?|glib|gio")

NOT_CODE = re.compile(r"""//[^\n]*|'(?:\\.|[^\\'])'|"(?:\\.|[^\\"])*\"""", re.DOTALL)
TEST_MODULE = re.compile(r"^#\[cfg\(test\)\]\n(?:pub\S* )?mod \w+ \{.*?^\}", re.DOTALL | re.MULTILINE)
USE = re.compile(r"\buse ([^;]+);")
INNERMOST_GROUP = re.compile(r"([\w:]*)\{([^{}]*)\}")
PATH = re.compile(r"\w+(?:::\w+)+")


def expand(tree):
    """From `a::{b, c::{self, d}}` to `a::b`, `a::c` and `a::c::d`."""
    tree = re.sub(r"\s+as \w+|\s", "", tree)
    while "{" in tree:
        tree = INNERMOST_GROUP.sub(lambda group: ",".join(group[1] + x for x in group[2].split(",") if x), tree)
    return [path.removesuffix("::self") for path in tree.split(",")]


class Crate:
    """`sources` has the text of each file by its path under src/. A module is a tuple of names."""

    def __init__(self, sources):
        self.code = {}
        for name, text in sources.items():
            module = tuple(part for part in name.removesuffix(".rs").split("/") if part not in ("mod", "lib"))
            if not any(part.endswith("tests") for part in module):
                self.code[module] = TEST_MODULE.sub("", NOT_CODE.sub("", text))
        self.uses = {
            module: [path.split("::") for tree in USE.findall(code) for path in expand(tree)]
            for module, code in self.code.items()
        }

    def paths(self, module):
        return self.uses[module] + [path.split("::") for path in PATH.findall(USE.sub("", self.code[module]))]

    def resolve(self, module, path):
        """The module that defines what `path` names in `module`, through any re-exports."""
        for index, name in enumerate(path):
            if name == "crate":
                module = ()
            elif name == "super":
                module = module[:-1]
            elif (*module, name) in self.code:
                module = (*module, name)
            elif name != "self":
                for use in self.uses[module]:
                    if use[-1] == name != use[0]:
                        return self.resolve(module, use + path[index + 1 :])
                break
        return module

    def faults(self):
        faults, siblings = set(), {}
        for module in filter(None, self.code):
            name = "::".join(module)
            for path in self.paths(module):
                if GSTREAMER.fullmatch(path[0]) and module[0] != "elements":
                    faults.add(f"{name} imports GStreamer")
                target = self.resolve(module, path)
                fork = next((i for i, (a, b) in enumerate(zip(module, target, strict=False)) if a != b), None)
                if fork == 0:
                    if LAYERS.index(target[0]) > LAYERS.index(module[0]):
                        faults.add(f"{name} imports {target[0]}, a later layer")
                elif fork is not None:
                    siblings.setdefault("::".join(module[: fork + 1]), set()).add("::".join(target[: fork + 1]))
        while True:
            try:
                TopologicalSorter(siblings).prepare()
                return sorted(faults)
            except CycleError as error:
                circle = error.args[1]
                faults.add("a circle of imports: " + ", ".join(sorted(set(circle))))
                siblings[circle[1]].remove(circle[0])


class Imports(unittest.TestCase):
    maxDiff = None

    def test_src_keeps_the_rules(self):
        sources = {str(path.relative_to(SRC)): path.read_text() for path in SRC.rglob("*.rs")}
        self.assertEqual(Crate(sources).faults(), [])

    def test_each_kind_of_fault_is_found(self):
        sources = {
            "lib.rs": "",
            "dsp/mod.rs": "pub use a::A;",
            "dsp/a.rs": "use super::{b::{self, B}, Other};",
            "dsp/b.rs": "fn f(_: super::A) { crate::codec::g(); }",
            "dsp/c.rs": "// gst::init\n#[cfg(test)]\nmod tests {\n    use crate::codec;\n}",
            "codec/mod.rs": "use gst::prelude::*;",
        }
        expected = [
            "a circle of imports: dsp::a, dsp::b",
            "codec imports GStreamer",
            "dsp::b imports codec, a later layer",
        ]
        self.assertEqual(Crate(sources).faults(), expected)


if __name__ == "__main__":
    unittest.main()
