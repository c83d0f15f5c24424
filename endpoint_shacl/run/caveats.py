"""The warnings that rest on the data that a run has read."""

from collections.abc import Mapping, Set
from contextlib import suppress

from endpoint_shacl.fetch.rewritten import literal_warnings, rewritten_literals
from endpoint_shacl.logic.magic import Plan
from endpoint_shacl.logic.rules import Name, Test
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.run.session import Session
from endpoint_shacl.shapes.components.kinds import TermTest
from endpoint_shacl.shapes.defects import left_aside
from endpoint_shacl.solve.solution import Solution


def term_caveats(plan: Plan, relevant: Mapping[Name, Set[Term]]) -> set[str]:
    """Where another validator, or the author of the shapes, may expect other verdicts."""
    found: set[str] = set()
    for name, nodes in relevant.items():
        if isinstance(body := plan.program.bodies[name], Test) and isinstance(body.test, TermTest) and nodes:
            with suppress(TimeoutError):
                found.update(filter(None, [body.test.caveat(nodes)]))
    return found


def warnings_on(session: Session, solution: Solution) -> list[str]:
    """For a run that has no report, the warnings that one would give."""
    job = session.job
    rewritten = rewritten_literals(session.data, job.shapes_in_module, job.name)
    idle = left_aside(job.schema, job.defects_reached(solution.relevant))
    caveats = session.data.caveats | term_caveats(solution.plan, solution.relevant)
    return [*session.warnings, *idle, *sorted(caveats), *literal_warnings(rewritten)]
