import stat

import pytest
import yaml
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from router.cli import main
from router.importer.variables import Secret, Variables
from tests.support.tools import tool

DEMO = "[Catalog]\n"
DAIA = "[DAIA]\nbaseUrl = https://a.example\ndaiaResponseFormat = json\n"
ALMA = "[Catalog]\napiBaseUrl = https://a.example/almaws/v1\napiKey = {}\n"
AWKWARD = st.text(st.sampled_from("ab '\"\\$`{}#;:!&~*é\u2028\x85"), min_size=1).filter(str.strip)


def quoted(text):
    """For an ini file."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("$", "\\$") + '" ; end'


def members(site, drivers, more=""):
    site.write(
        "MultiBackend.ini", "[Drivers]\n" + "".join(f" {c} = {d}\n" for c, d in drivers.items()) + more
    )
    for code, driver in drivers.items():
        site.write(f"{code}.ini", {"DAIA": DAIA, "Alma": ALMA.format(f"key-of-{code}")}.get(driver, DEMO))


async def test_the_router_runs_on_the_result_as_multibackend_did(site, start_router):
    login = "[Login]\ndefault_driver = a\n" + "".join(
        f"drivers[] = {code}\n" for code in ("c", "x", "d", "a", "c")
    )
    members(
        site, {"a": "Demo", "b": "Demo", "c": "Demo", "d": "DAIA"}, f"[General]\ndefault_driver = b\n{login}"
    )
    site.write(
        "a.ini",
        "[TransactionHistory]\nenabled = true\npurgeAll = false\n"
        "[Holds]\nextraHoldFields = comments:pickUpLocation\n",
    )
    site.write("config.ini", '[Site]\ntimezone = "Europe/Prague"\ndefaultCurrency = CZK\n')
    site.run()
    checked = CliRunner().invoke(main, ["check"], env=site.variables)
    assert "is valid: 4 members (3 demo, 1 daia); clients: vufind" in checked.output
    assert "without x, which is not a member" in site.output
    assert "without d, which cannot log patrons in" in site.output

    sections = yaml.safe_load(site.routing)
    del sections["clients"]
    router = await start_router(sections.pop("members"), **sections)
    assert await router.call("getLoginDrivers") == ["c", "a"]
    assert await router.call("getDefaultLoginDriver") == "a"
    assert (await router.call("getStatus", id="1"))[0]["member"] == "b"
    assert (await router.call("getConfig", function="Holds", params="a.1"))[
        "extraHoldFields"
    ] == "pickUpLocation"
    history = await router.call("getConfig", function="getMyTransactionHistory", params="a.1")
    assert (history["purge_all"], history["purge_selected"]) == (False, True)
    assert await router.call("getConfig", function="getMyTransactionHistory", params="c.1") == {}
    policy = router.service.consortium.members["c"].policy
    assert (policy.timezone.key, policy.currency) == ("Europe/Prague", "CZK")


def test_a_site_with_plain_ils_login_keeps_it_at_the_default_member(site):
    members(site, {"a": "Demo", "b": "Demo"}, "[General]\ndefault_driver = b\n")
    site.write("config.ini", "[Authentication]\nmethod = ILS\n")
    logins = {code: member.options.login for code, member in site.run().config().members.items()}
    assert logins == {"b": None, "a": False}
    assert "does not list a;" in site.says("Look")


def test_drivers_and_codes_with_no_counterpart_are_listed(site):
    defaults = "[General]\ndefault_driver = v\n[Login]\ndefault_driver = v\n"
    members(site, {"a": "Demo", "v": "Voyager", "k": "KohaILSDI", "x.y": "Demo"}, defaults)
    config = site.run().config()
    assert (list(config.members), config.default_member, config.default_login) == (["a"], None, None)
    for said in ("v: the driver Voyager has no counterpart", "the kind `koha`", "x.y: a member's code"):
        assert said in site.says("Members")
    assert "[General] default_driver" in site.says("Look")
    assert "[Site] timezone: was not found" in site.says("Look")


def test_codes_stay_text_and_their_variables_apart(site):
    codes = ["no", "007", "null", "1e3", "a-b", "a_b", "A-B", "a_b_API_KEY_2"]
    members(site, dict.fromkeys(codes, "Alma"), '[General]\ndefault_driver = "null"\n')
    config = site.run().config()
    assert {code: each.main.settings.api_key for code, each in config.members.items()} == {
        code: f"key-of-{code}" for code in codes
    }
    assert config.default_member == "null"
    assert list(yaml.safe_load(site.routing)["members"]) == codes


@settings(max_examples=40)
@given(secret=AWKWARD, text=AWKWARD)
def test_any_secret_and_any_text_arrive_unchanged(site, secret, text):
    site.one(
        "Alma", ALMA.format(quoted(f"hunter2{secret}")) + f"[Holds]\nHMACKeys = id\nhelpText = {quoted(text)}"
    )
    member = site.config().members["a"]
    assert (member.main.settings.api_key, member.options.vufind["Holds"]["helpText"]) == (
        f"hunter2{secret}",
        text,
    )
    assert "hunter2" not in site.output + site.routing


@pytest.mark.parametrize(
    ("value", "lines"),
    [
        ("a+b/c==", ["X=a+b/c=="]),
        ('$a "b" `c`', ["X='$a \"b\" `c`'"]),
        ("it's $5", ['X="it\'s \\$5"']),
        ("a\\", ['X="a\\\\"']),
        ("'`", ['X="\'"', "X_2='`'"]),
    ],
)
def test_values_are_quoted_in_the_ways_that_every_reader_shares(site, value, lines):
    variables = Variables(())
    variables.spell(Secret(value), "x")
    assert variables.file().splitlines()[1:] == lines
    path = site.write("x.env", variables.file().replace("X", "ROUTER_X"))
    assert "".join(each for _, each in sorted(site.sourced(path, tool("bash")).items())) == value


@pytest.mark.parametrize(
    ("url", "exit_code"),
    [
        ("https://a.example/ncip?apikey=hunter2", 0),
        ("https://a.example/ncip/hunter2hunter2hunter2", 0),
        ("https://hunter2@a.example/ncip", 0),
        ("https://user:hunter2/?@a.example/ncip", 2),
    ],
)
def test_a_secret_in_a_url_is_not_written_or_printed(site, url, exit_code):
    site.one("XCNCIP2", f'[Catalog]\nurl = "{url}"\nagency = A\n', exit_code=exit_code)
    assert "hunter2" not in site.output + site.routing
    if "@" not in url:
        assert site.settings.url == url


def test_demo_patrons_are_not_printed(site):
    assert "[Users]:" in site.one("Demo", "[Users]\ncard9 = hunter2\n").output
    assert "card9" not in site.output


def test_a_variable_of_the_web_server_is_read_or_else_kept(site):
    text = ALMA.format('"hunter2${VUFIND_KEY}"')
    assert site.one("Alma", text, env={"VUFIND_KEY": "-here"}).settings.api_key == "hunter2-here"
    assert "the variable VUFIND_KEY is not set" in site.one("Alma", text, exit_code=2).says("Fix")
    config = site.config(VUFIND_KEY="-later")
    assert config.members["a"].main.settings.api_key == "hunter2-later"
    assert config.clients["vufind"].key != "-later"
    assert site.one("Alma", ALMA.format('"${NOT_SET_HERE:-usual}"')).settings.api_key == "usual"
    site.one("DAIA", DAIA + "multiQuery = ${NOT_SET_HERE}", exit_code=2)
    assert "multiQuery: needs the variable NOT_SET_HERE" in site.says("Fix")


def test_a_result_that_would_not_pass_check_is_written_and_says_what_to_fix(site):
    fixes = site.one("Alma", '[Catalog]\napiBaseUrl = a.example\napiKey = ""\n', exit_code=2).says("Fix")
    assert "[Catalog] apiKey: must have a value" in fixes
    assert "members.a.url: must be a URL" in fixes
    assert site.variables["ROUTER_A_API_KEY"] == ""


@pytest.mark.parametrize("name", ["routing.yaml", "routing.env"])
def test_nothing_is_overwritten_without_force(site, name):
    members(site, {"a": "Alma"})
    (site.root / name).write_text("mine")
    assert f"{name} exists" in site.run(exit_code=2).output
    assert {path.name: path.read_text() for path in site.root.iterdir() if path.is_file()} == {name: "mine"}


def test_force_keeps_vufinds_key_and_closes_an_open_file(site):
    members(site, {"a": "Alma"})
    key = site.run().variables["VUFIND_KEY"]
    assert len(key) >= 32
    assert key not in site.output
    env = site.root / "routing.env"
    env.chmod(0o644)
    assert site.run("--force").variables["VUFIND_KEY"] == key
    assert stat.S_IMODE(env.stat().st_mode) == 0o600


def test_output_elsewhere(site):
    members(site, {"a": "Alma"})
    assert "cannot write" in site.run("--output", "etc/r.yaml", exit_code=1).output
    (site.root / "etc").mkdir()
    site.run("--output", "etc/r.yaml")
    assert sorted(path.name for path in (site.root / "etc").iterdir()) == ["r.env", "r.yaml"]
    site.run("--output", "x.env", exit_code=2)
    site.run("--output", str(site.local / "a.ini"), "--force", exit_code=2)
    assert "key-of-a" in (site.local / "a.ini").read_text()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "does not exist"),
        ("[General]\n", "names no member"),
        ("[Drivers\n", "line 1: ] is missing"),
        ("[Drivers]\nv = Voyager\n", "No member could be carried over"),
    ],
)
def test_with_nothing_to_import_nothing_is_written(site, text, cause):
    if text is not None:
        site.write("MultiBackend.ini", text)
    assert cause in site.run(exit_code=2).output
    assert not list(site.root.glob("routing.*"))


def test_a_files_words_cannot_steer_the_terminal(site):
    assert "\x1b" not in site.one("Demo", "[Catalog]\nodd\x1bc = 1\n").output
    assert "odd c" in site.output
