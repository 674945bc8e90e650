from hypothesis import given
from hypothesis import strategies as st

from ballistic.compute.ledger import Ledger
from ballistic.compute.tasks import Piece
from ballistic.model import Mixture
from ballistic.sampling import make_point

POINT = make_point(Mixture.symmetric().distribution, t_max=1, seed=1)
PIECES = st.builds(
    lambda a, n: Piece(POINT, range(a, a + n)), st.integers(0, 30), st.integers(1, 9)
)


def replicas(pieces):
    return [replica for piece in pieces for replica in piece.replicas]


@given(st.lists(st.tuples(st.sampled_from(["begin", "begin", "store", "fail", "lose"]), PIECES)))
def test_the_ledger_agrees_with_a_list_of_every_replica(steps):
    ledger, stored, running = Ledger(), set(), {}
    for task, (action, piece) in enumerate(steps):
        free, taken = ledger.split([piece])
        owners = {replica: key for key, some in running.items() for replica in replicas(some)}
        assert replicas(free) == [r for r in piece.replicas if r not in {*stored, *owners}]
        assert {r: key for part, key in taken for r in part.replicas} == {
            r: owners[r] for r in piece.replicas if r in owners
        }
        if action == "begin":
            ledger.begin(running.setdefault(task, free), task)
        elif action == "lose":
            ledger.forget([piece])
            stored -= set(piece.replicas)
        elif running:
            ledger.end(ended := running.pop(list(running)[piece.replicas.start % len(running)]))
            if action == "store":
                ledger.store(ended)
                stored |= set(replicas(ended))
