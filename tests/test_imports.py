from graphlib import TopologicalSorter

import grimp


def test_no_modules_import_each_other_even_inside_functions_or_for_types():
    graph = grimp.build_graph("garagelab", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # which raises on a cycle, and names it
    assert order.index("garagelab.runs.spec") < order.index("garagelab.cli.options")
