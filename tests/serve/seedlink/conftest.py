import pytest

from seiscore.times import DAY_NS
from tests.serve.helpers import PASSWORD, Served
from tests.serve.seedlink.helpers import BLOCKS
from tests.store.helpers import NOON_NS, noise, store


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    path = tmp_path_factory.mktemp("seedlink")
    store(path, *BLOCKS.values(), noise(start_ns=NOON_NS + 400 * DAY_NS))
    with Served(path, write=False, restricted=("XX.HIDE",), agency="Test <net>") as served:
        served.token = served.add_user("ann", "admin", PASSWORD)
        yield served
