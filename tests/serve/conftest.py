import pytest


@pytest.fixture(scope="module", autouse=True)
def quick_passwords():
    """The real cost is slow on purpose. Commands, which run in their own process, still pay it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("seiscore.serve.auth.users._SCRYPT_COST", (2**8, 8, 1))
        yield
