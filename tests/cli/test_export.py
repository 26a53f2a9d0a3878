from pathlib import Path


def test_the_export_never_overwrites_its_store(cli):
    cli("run", "example", "-o", "out", "--set=methods=CV", "--set=replicates=2")
    Path("link.csv").symlink_to("out/results.h5")
    before = Path("link.csv").read_bytes()
    assert "would be overwritten" in cli("export", "out", "-o", "link.csv", code=2).err
    assert Path("out/results.h5").read_bytes() == before
