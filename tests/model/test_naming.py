"""Everything in a system has a name of its own, and each step is credited to who took it."""

import pytest

import kripke2ffa as k
from support import CASES

TWO_PROCESSES = """byte x; channel c;
process P { state s; init s; trans s -> s { effect x = 1 - x; }; }
process Q { state s, t; init s; trans s -> t { guard x < 2; }; }
system async;"""


def test_components_of_one_name_are_fair_by_themselves():
    outcomes = k.check(k.load(CASES / "same_name.gcl"))
    assert [outcome.passed for outcome in outcomes] == [True] * 5
    assert outcomes[2].result.run.initial.keys() == {"Main.n", "Main#2.n", "T.t"}


def test_a_file_that_is_loaded_twice_keeps_both_sets_of_variables(gcl, write):
    write("m.dve", TWO_PROCESSES)
    model = gcl('system S = load "m.dve" ||| load "m.dve";')
    assert k.explore(model).values(0).keys() == {"x", "P", "Q", "m#2.x", "m#2.P", "m#2.Q"}
    assert k.verify(model, ltl='G F @"P.s->s"', fair=True)


@pytest.mark.parametrize("formula", ['F @"Q.s->t"', 'F G !@"P.s->s"', 'G F @"Q.s->t"'])
def test_a_joint_step_is_credited_to_the_process_that_took_it(gcl, write, formula):
    alone = k.load(write("m.dve", TWO_PROCESSES))
    watched = gcl("""action a, b; component W { [a] true -> skip; [b] true -> skip; }
        system S = load "m.dve" || rename a -> "P.s->s", b -> "Q.s->t" in W;""")
    verdicts = {k.verify(model, ltl=formula, fair=True).verdict for model in (alone, watched)}
    assert verdicts == {"holds" if formula == 'F @"Q.s->t"' else "fails"}
