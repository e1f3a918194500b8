"""Give the beams of a wide codebook their children, from the decoded words of both codebooks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bbcompiler.compiler.result import Hierarchy, PackedCodebook
from bbcompiler.design.children import choose_children
from bbcompiler.problem_setup.context import Related
from bbcompiler.util.ties import first_best
from bbcompiler.validate.relations import levels_in, two_stage


def with_children(codebooks: Sequence[PackedCodebook]) -> list[PackedCodebook]:
    by_name = {codebook.context.name: codebook for codebook in codebooks}
    return [
        replace(each, hierarchy=_hierarchy(each, by_name[name].related))
        if (name := each.context.spec.children)
        else each
        for each in codebooks
    ]


def _hierarchy(parents: PackedCodebook, narrow: Related) -> Hierarchy:
    context, cases = parents.context, parents.validation.cases
    context.check_size(len(narrow.beams))
    shares, serving = context.region.shares(), np.concatenate([case.serving for case in cases])
    levels = np.hstack([levels_in(coverage.case, narrow) for coverage in cases])
    children = []
    for k in range(len(parents.beams)):
        weights = shares * (serving == k)
        if not weights.any():  # it serves nowhere, and gets the narrow beam at its peak
            gain = np.concatenate([case.beam_gain[k] for case in cases]) * (shares > 0)
            weights[first_best(gain)] = 1
        cell = np.flatnonzero(weights)
        children.append(choose_children(levels[:, cell], weights[cell], context.spec.max_children))
    return Hierarchy(tuple(children), two_stage(context, cases, narrow, children))
