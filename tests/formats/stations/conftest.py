import pytest


@pytest.fixture
def write(tmp_path):
    """Saves a file under a name that says nothing of its format, unless one is given."""

    def save(content, name="file"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
