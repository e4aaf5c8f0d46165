"""Reading a station file of any kind."""

from pathlib import Path

from seiscore.errors import SeiscoreError
from seiscore.network.inventory import Inventory
from seiscore.tables import read_bytes

MAX_STATION_FILE_BYTES = 128 << 20


def read_stations(path: Path | str) -> Inventory:
    """Read StationXML, FDSN text or CSV, told apart by content."""
    data = read_bytes(path, MAX_STATION_FILE_BYTES)
    if data[:1024].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
        from seiscore.formats.stations.stationxml import parse_stationxml

        inventory = parse_stationxml(data, str(path))
    else:
        from seiscore.formats.stations.station_table import parse_station_table

        inventory = parse_station_table(data, str(path))
    if not inventory.stations:
        raise SeiscoreError(f"{path}: it lists no station; a station file needs their coordinates")
    return inventory
