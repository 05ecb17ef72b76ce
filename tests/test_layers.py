"""Imports run one way, as docs/architecture.md lays out, and no package reads another's secrets."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import cvxggm

PACKAGE = Path(cvxggm.__file__).parent
LAYERS = """
    arrays errors advice calls arguments spelling storable runtime data io variances selection
    moments programs losses checks sample solvers estimators inference plots report families groups
    theory sklearn _api _released storage cli __main__
""".split()  # noqa: SIM905
TREES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}
}


def package(module):
    return module.partition(".")[0]


def imports(tree):
    """Yield each module of ours that a file imports, also within functions, and the name taken."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and package(node.module) == "cvxggm":
            for name in (x.name for x in node.names):
                inner = f"{node.module}.{name}".removeprefix("cvxggm.")
                if inner in TREES or node.module != "cvxggm":
                    yield inner if inner in TREES else node.module.removeprefix("cvxggm."), name


def test_a_package_imports_only_from_earlier_ones():
    upward = {
        (module, used)
        for module, tree in TREES.items()
        for used, _ in imports(tree)
        if LAYERS.index(package(used)) > LAYERS.index(package(module))
    }
    assert upward == set()


def test_there_is_no_import_circle():
    graph = {module: {used for used, _ in imports(tree)} for module, tree in TREES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(TREES)
    by_name = [x for x, tree in TREES.items() if "import_module" in ast.dump(tree)]
    assert by_name == ["io.stored"]  # which loads only the optional readers of other projects


def test_no_package_reads_anothers_private_names():
    defined, read = defaultdict(set), defaultdict(set)
    for module, tree in TREES.items():
        own = package(module)
        read[own] |= {x for used, x in imports(tree) if package(used) != own and x not in LAYERS}
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute):
                (defined if isinstance(node.ctx, ast.Store) else read)[own].add(node.attr)
            elif isinstance(node, ast.FunctionDef | ast.ClassDef):
                defined[own].add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined[own].add(node.id)
    del read["_released"]  # it reads the states of earlier releases
    ours = {x for names in defined.values() for x in names if x[:1] == "_" and x[:2] != "__"}
    assert {(own, x) for own in read for x in read[own] & ours - defined[own]} == set()
