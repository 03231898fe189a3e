import pytest

DRIVERS = "[Drivers]\na = DAIA\nb = Demo\n"
DEMO = "[Catalog]\n"


def daia(host):
    return f'[DAIA]\nbaseUrl = "https://{host}/"\ndaiaResponseFormat = json\n'


@pytest.fixture
def pair(site):
    """Two members, so that one remains when `a` is left out."""
    site.write("MultiBackend.ini", DRIVERS)
    site.write("b.ini", DEMO)
    return site


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_files_as_editors_save_them(site, encoding, line_end):
    text = daia("a.example") + 'daiaIdPrefix = "bücher:"  '
    assert site.one("DAIA", text.replace("\n", line_end).encode(encoding)).settings.id_prefix == "bücher:"


def test_a_code_page_is_harmless_in_a_comment_and_never_guessed_in_a_value(pair):
    pair.write("a.ini", ("; Bücherei\r\n" + daia("a.example")).encode("cp1252"))
    assert pair.run().settings.url == "https://a.example/"
    pair.write("a.ini", (daia("a.example") + "daiaIdPrefix = bücher:").encode("cp1252"))
    assert "line 4: this is not UTF-8" in pair.run("--force", exit_code=2).says("Fix")
    assert list(pair.config().members) == ["b"]


def test_parents_are_inherited_in_a_chain_key_by_key(site):
    top = site.write("top.ini", daia("top.example") + "daiaIdPrefix = top:\nextra = 1\n", site.root)
    site.write("common/middle.ini", f"[Parent_Config]\npath = {top}\n[DAIA]\ndaiaIdPrefix = middle:\n")
    site.one("DAIA", "[Parent_Config]\nrelative_path = common/middle.ini\n[DAIA]\nmultiQuery = true\n")
    assert (site.settings.url, site.settings.id_prefix) == ("https://top.example/", "middle:")
    assert site.settings.batch_size == 20
    assert f"{top}\n    [DAIA] extra:" in site.says("Settings")


@pytest.mark.parametrize(
    ("option", "agencies", "sender"),
    [
        ("", ("B",), "VF"),
        ("merge_array_settings = true", ("A", "B"), "VF"),
        ('override_full_sections = "Holds, Catalog"', ("B",), None),
    ],
)
def test_arrays_and_whole_sections_of_a_parent(site, option, agencies, sender):
    site.write("base.ini", "[Catalog]\nagency[] = A\nfromAgency = VF\n")
    own = "[Catalog]\nurl = https://a.example\nconsortium = true\nagency[] = B\n"
    site.one("XCNCIP2", f"[Parent_Config]\nrelative_path = base.ini\n{option}\n{own}")
    assert (site.options.agencies, site.settings.from_agency) == (agencies, sender)


def test_an_included_file_gives_whole_sections_or_keys(site):
    site.write("all.ini", daia("all.example"))
    site.write("keys.ini", "daiaIdPrefix = keys:\nmultiQuery = true\n")
    assert site.one("DAIA", "@include = all.ini\n").settings.url == "https://all.example/"
    site.one("DAIA", daia("a.example") + "daiaIdPrefix = a:\n@include = keys.ini\nmultiQuery = false\n")
    assert (site.settings.id_prefix, site.settings.batch_size) == ("keys:", 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[Parent_Config]\nrelative_path = ../vufind/a.ini\n", "inherits from itself"),
        ("[Parent_Config]\nrelative_path = back.ini\n", "inherits from itself"),
        ("@include = a.ini\n", "inherits from itself"),
        ("[Parent_Config]\nrelative_path = gone.ini\n", "gone.ini, which cannot be found"),
        ('[Parent_Config]\npath = "${NOT_SET_HERE}/x.ini"\n', "needs the variable NOT_SET_HERE"),
        ("[DAIA]\nbaseUrl = https://a.example/?a=b\n", "line 2: PHP cannot read this"),
    ],
)
def test_a_broken_file_costs_only_its_member(pair, text, cause):
    pair.write("back.ini", "[Parent_Config]\nrelative_path = a.ini\n")
    pair.write("a.ini", text)
    assert cause in pair.run(exit_code=2).says("Fix")
    assert "[Drivers] a:" in pair.says("Members")
    assert list(pair.config().members) == ["b"]


@pytest.mark.parametrize(
    ("text", "cause"), [(None, "there is no file"), ("", "is empty"), ("; x\n", "is empty")]
)
def test_a_member_that_vufind_did_not_know_is_listed(pair, text, cause):
    if text is not None:
        pair.write("a.ini", text)
    assert cause in pair.run().says("Members")
    assert list(pair.config().members) == ["b"]


def test_the_local_folder_wins_over_the_shipped_one(pair):
    pair.write("a.ini", daia("shipped.example"), pair.shipped)
    assert pair.run().settings.url == "https://shipped.example/"
    pair.write("a.ini", daia("local.example"))
    assert pair.run("--force").settings.url == "https://local.example/"
    shipped = pair.write("MultiBackend.ini", DRIVERS, pair.shipped)
    assert pair.run("--force", source=shipped).settings.url == "https://local.example/"
    assert "instead of this file" in pair.says("Look")


def test_vufind_home_names_the_shipped_folder_and_fills_in_paths(pair):
    pair.write("config/vufind/DAIA.ini", daia("home.example"), pair.root / "opt")
    for path in ('"${VUFIND_HOME}/config/vufind/DAIA.ini"', 'APPLICATION_PATH "/config/vufind/DAIA.ini"'):
        pair.write("config/vufind/a.ini", f"[Parent_Config]\npath = {path}\n", pair.root / "opt")
        assert pair.run("--force", env={"VUFIND_HOME": "opt"}).settings.url == "https://home.example/"


def test_a_local_directory_can_have_a_parent_even_in_a_circle(pair):
    for own, other in (("local", "group"), ("group", "local")):
        text = f"[Parent_Dir]\npath = ../{other}\nis_relative_path = true\n"
        pair.write("DirLocations.ini", text, pair.root / "vufind" / own)
    pair.write("a.ini", daia("shipped.example"), pair.shipped)
    pair.write("a.ini", daia("group.example"), pair.root / "vufind/group/config/vufind")
    assert pair.run().settings.url == "https://group.example/"


@pytest.mark.parametrize("absolute", [False, True])
def test_drivers_config_path(site, absolute):
    folder = site.root / "elsewhere" if absolute else site.local / "private"
    path = folder if absolute else "private"
    site.write("MultiBackend.ini", f"[General]\ndrivers_config_path = {path}\n[Drivers]\na = DAIA\n")
    site.write("a.ini", daia("wrong.example"))
    site.write("a.ini", daia("right.example"), folder)
    assert site.run().settings.url == "https://right.example/"


def test_copies_in_one_plain_folder(site):
    site.write("MultiBackend.ini", "[Drivers]\na = DAIA\n", site.root)
    site.write("a.ini", daia("a.example"), site.root)
    site.write(
        "config.ini", "[Parent_Config]\npath = /gone/config.ini\n[Site]\ntimezone = europe/oslo\n", site.root
    )
    assert site.run(source="MultiBackend.ini").settings.url == "https://a.example/"
    assert site.config().members["a"].main.policy.timezone.key == "Europe/Oslo"
