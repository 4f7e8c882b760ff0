import pytest

SMALL = {
    "case.toml": "format = 1\n",
    "buses.csv": "bus,area,load_mw\nnorth,N,50\nsouth,S,100\n",
    "lines.csv": "line,from_bus,to_bus,kind,capacity_mw\nlink,north,south,hvdc,40\n",
    "generators.csv": "generator,bus,capacity_mw,price\ncoal,north,200,20\ngas,south,200,50\n",
    "wind_farms.csv": "wind_farm,bus,capacity_mw,alpha,beta\nw1,north,30,2,2\nw2,south,20,2,2\n",
}


@pytest.fixture
def folder(tmp_path):
    """Writes a small case, with some files replaced or added."""

    def write(files=None):
        for name, text in (SMALL | (files or {})).items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path

    return write
