import pytest

from router.config.model import StatusWording

DAIA = '[DAIA]\nbaseUrl = "https://a.example/daia"\n'
PAIA = DAIA + '[PAIA]\nbaseUrl = "https://a.example/paia/"\n'
NCIP = "[Catalog]\nurl = https://a.example/ncip\nagency = NORTH\n"
KOHA = "[Catalog]\nhost = https://a.example/api\nclientId = id\nclientSecret = secret\n"
FOLIO = "[API]\nbase_url = https://a.example\ntenant = north\nusername = user\npassword = secret\n"
ALMA = "[Catalog]\napiBaseUrl = https://a.example/almaws/v1\napiKey = secret\n"
SIERRA = "[Catalog]\nhost = https://a.example/iii/sierra-api/\nclient_key = id\nclient_secret = secret\n"
HOLDS = "[Holds]\nHMACKeys = id\n"
OAUTH = "tokenEndpoint = https://a.example/token\nclientId = id\nclientSecret = secret\n"
BASIC = "httpBasicAuth = true\nusername = user\npassword = secret\n"

CASES = {
    "DAIA's defaults": (
        "DAIA",
        DAIA,
        {"url": "https://a.example/daia?format=xml", "id_prefix": "ppn:", "batch_size": 1},
    ),
    "DAIA": (
        "daia",
        DAIA + 'daiaResponseFormat = JSON\ndaiaIdPrefix = ""\nmultiQuery = true',
        {"url": "https://a.example/daia", "id_prefix": "", "batch_size": 20},
    ),
    "DAIA with a query": (
        "DAIA",
        '[DAIA]\nbaseUrl = "https://a.example/?isil=DE-1"',
        {"url": "https://a.example/?isil=DE-1&format=xml"},
    ),
    "PAIA": (
        "PAIA",
        PAIA + "clientUsername = id",
        {"paia_url": "https://a.example/paia/", "paia_client_id": None},
    ),
    "PAIA's client grant": (
        "PAIA",
        PAIA + "grantType = client_credentials\nclientUsername = id\nclientPassword = secret",
        {"paia_client_id": "id", "paia_client_secret": "secret"},
    ),
    "NCIP": (
        "XCNCIP2",
        NCIP + 'fromAgency = "no"',
        {"agency": "NORTH", "from_agency": "no", "id_type": "item"},
    ),
    "NCIP with Basic": ("XCNCIP2", NCIP + BASIC, {"username": "user", "password": "secret"}),
    "NCIP with Basic off": ("XCNCIP2", NCIP + BASIC + "httpBasicAuth = false", {"username": None}),
    "NCIP with Basic in the URL": (
        "XCNCIP2",
        NCIP + "url = https://user:p%40ss@a.example/",
        {"url": "https://a.example/", "username": "user", "password": "p@ss"},
    ),
    "NCIP with OAuth2": (
        "XCNCIP2",
        NCIP + OAUTH + BASIC + "tokenBasicAuth = true",
        {
            "token_url": "https://a.example/token",
            "client_secret": "secret",
            "token_auth": "basic",
            "username": None,
        },
    ),
    "Koha": (
        "VuFind\\ILS\\Driver\\KohaRest",
        KOHA + HOLDS + "updateFields = pickUpLocation",
        {
            "url": "https://a.example/api/v1",
            "client_id": "id",
            "client_secret": "secret",
            "hold_changes": ("move",),
        },
    ),
    "FOLIO's defaults": (
        "Folio",
        FOLIO,
        {"tenant": "north", "password": "secret", "id_type": "uuid", "login_fields": ("username",)},
    ),
    "FOLIO": (
        "Folio",
        FOLIO + "[IDs]\ntype = HRID\n[User]\nusername_field = barcode\n[Holds]\ndefault_request = Recall\n"
        "cancellation_reason = 00000000-0000-4000-8000-000000000001",
        {
            "id_type": "hrid",
            "login_fields": ("barcode",),
            "request_type": "recall",
            "cancellation_reason": "00000000-0000-4000-8000-000000000001",
        },
    ),
    "Alma": ("Alma", ALMA + HOLDS + "defaultPickUpLocation = 007", {"api_key": "secret", "library": "007"}),
    "Sierra's defaults": (
        "SierraRest",
        SIERRA,
        {"url": "https://a.example/iii/sierra-api/v6", "id_form": "number"},
    ),
    "Sierra": (
        "SierraRest",
        SIERRA + "use_prefixed_ids = true\n[Authentication]\nmethod = ldap\npatron_lookup_field = u",
        {"client_key": "id", "id_form": ".b", "login_method": "ldap", "lookup_field": "unique_id"},
    ),
    "Demo": ("Demo", "[Failure_Probabilities]\ncheckIntermittentFailure = 5", {"failure_rate": 0.05}),
}


@pytest.mark.parametrize(("driver", "text", "expected"), CASES.values(), ids=CASES)
def test_connection_settings(site, driver, text, expected):
    settings = site.one(driver, text).settings
    assert {key: getattr(settings, key) for key in expected} == expected


@pytest.mark.parametrize(("driver", "text", "_"), CASES.values(), ids=CASES)
def test_unknown_settings_are_listed_by_name_and_go_nowhere(site, driver, text, _):
    site.one(driver, f"loose = hunter2\n{text}\nodd = hunter2\n[Own]\nlist[] = hunter2\nflag = false\n")
    listed = site.says("Settings")
    assert f"{site.local / 'a.ini'}\n" in listed
    assert all(key in listed for key in ("loose:", "odd:", "[Own] list, flag:"))
    assert "hunter2" not in site.output + site.routing


@pytest.mark.parametrize(
    ("driver", "text", "key"),
    [
        ("KohaRest", KOHA + "dontValidatePasswords = true", "dontValidatePasswords"),
        ("Alma", ALMA, "loginMethod"),
        ("Folio", FOLIO, "okapi_login"),
        ("Folio", FOLIO + "[User]\nusername_field = personal.phone", "username_field"),
        ("SierraRest", SIERRA + "redirect_uri = https://x.example", "redirect_uri"),
        ("SierraRest", SIERRA + "api_version = 5.1", "api_version"),
        ("SierraRest", SIERRA + "[Authentication]\npatron_lookup_field = z", "patron_lookup_field"),
        (
            "SierraRest",
            SIERRA + "[Authentication]\npatron_validation_field = email",
            "patron_validation_field",
        ),
        ("SierraRest", SIERRA + 'use_prefixed_ids = "false"', "use_prefixed_ids"),
    ],
)
def test_what_could_lock_patrons_out_is_pointed_out_and_grants_nothing(site, driver, text, key):
    assert f"] {key}:" in site.one(driver, text).says("Look")
    assert site.config().clients["vufind"].scopes == ("availability", "patron")


def test_a_key_in_the_wrong_case_is_ignored_as_by_vufind(site):
    assert site.one("DAIA", DAIA + "daiaidprefix = isbn:").settings.id_prefix == "ppn:"
    assert "daiaidprefix: VuFind ignores it too, and reads only [DAIA] daiaIdPrefix" in site.output


def test_caching_and_retries(site):
    site.one("DAIA", DAIA + "daiaCache = true\n[General]\ncacheLifetime = 90")
    assert site.config().members["a"].main.policy.cache.ttl == 90
    assert site.one("SierraRest", SIERRA + "http_retries = 0").config().members["a"].main.policy.retries == 0


def test_ncip_pickup_points(site):
    site.write(
        "points.txt",
        '\ufeffNORTH,007,"Main, east"\r\n\r\nNORTH,no,${Desk}\r\nSOUTH,007,Other\r\nNORTH;1;x\r\n',
    )
    site.one("XCNCIP2", NCIP + "pickupLocationsFile = points.txt\ndisableRenewals = true")
    assert site.settings.pickup_points == {"007": "Main, east", "no": "${Desk}"}
    assert site.options.disable == ("renew",)
    assert "line 4 of" in site.says("Look")
    assert "line 5 of" in site.says("Look")
    assert site.one("XCNCIP2", NCIP + "pickupLocationsFromNCIP = true").options.disable == ()
    assert site.one("XCNCIP2", NCIP).options.disable == ("pickup_points",)
    assert "gone.txt" in site.one("XCNCIP2", NCIP + "pickupLocationsFile = gone.txt", exit_code=2).says("Fix")


def test_agencies_merge_holdings_only_where_they_did_and_have_one_owner(site):
    assert site.one("XCNCIP2", NCIP).options.agencies == ()
    site.write("MultiBackend.ini", "[Drivers]\na = XCNCIP2\nb = XCNCIP2\n")
    site.write("a.ini", NCIP + "consortium = true\nagency[] = A\nagency[] = B\nagency[] = C")
    site.write("b.ini", NCIP + "consortium = true\nagency[] = B\nagency[] = C")
    members = site.run("--force").config().members
    assert [member.options.agencies for member in members.values()] == [("A", "C"), ("B",)]
    assert "the agency C now leads to a alone" in site.says("Look")


def test_folio_password_file(site):
    path = site.write("password", " from a file\n")
    assert site.one("Folio", f"{FOLIO}password_file = {path}").settings.password == "from a file"
    assert "password_file" in site.one("Folio", f"{FOLIO}password_file = /gone", exit_code=2).says("Fix")


def test_an_unknown_folio_id_type_must_be_fixed(site):
    assert "[IDs] type" in site.one("Folio", FOLIO + "[IDs]\ntype = isbn", exit_code=2).says("Fix")


def test_status_wording_and_links(site):
    mappings = "[ItemStatusMappings]\nItem::Held = Held\nItem::NotForLoan-1 = Ordered\nItem::Recalled = Back"
    site.one("KohaRest", f'{KOHA}opacURL = "https://a.example/?n=%%id%%"\n{mappings}')
    assert site.options.statuses == {"on_hold": "Held", "not_for_loan:-1": "Ordered"}
    assert site.options.links.record == "https://a.example/?n={id}"
    assert "Item::Recalled" in site.says("Settings")
    site.one("SierraRest", SIERRA + '[ItemStatusMappings]\nCharged = Out\nd = "On Shelf"\np = ""')
    assert site.options.statuses == {
        "on_loan": "Out",
        "d": StatusWording(text="On Shelf", availability="available"),
    }
    assert "[ItemStatusMappings] p:" in site.says("Settings")


def test_what_was_off_stays_off(site):
    assert set(site.one("SierraRest", SIERRA).options.disable) == {
        "history",
        "place_hold",
        "update_hold",
        "change_password",
    }
    assert "HMACKeys" in site.says("Look")
    on = f"{SIERRA}{HOLDS}updateFields = frozen\n[changePassword]\n[TransactionHistory]\nenabled = true\n"
    assert site.one("SierraRest", on).options.disable == ()
    assert site.one("SierraRest", on + "purgeAll = false").options.vufind["getMyTransactionHistory"] == {
        "purge_all": "false"
    }
    assert site.one("SierraRest", on + "purgeAll = off\npurgeSelected = off").options.disable == (
        "purge_history",
    )


def test_a_form_keeps_its_text_and_loses_the_fields_that_the_kind_cannot_take(site):
    site.one(
        "SierraRest",
        f"{SIERRA}{HOLDS}extraHoldFields = startDate:requiredByDate:pickUpLocation\n"
        "updateFields = frozen:frozenThrough\ndefaultRequiredDate = 1:0:0\n"
        'helpText[*] = \'<b>${pay}: "5"</b>\'\nhelpText[no] = "To\nlinjer"\nvalid_hold_statuses = x\n'
        "[Holdings]\nitemLimit = 010\n[changePassword]\npattern = numeric",
    )
    assert site.options.vufind == {
        "Holds": {
            "defaultRequiredDate": "1:0:0",
            "helpText": {"*": '<b>${pay}: "5"</b>', "no": "To\nlinjer"},
            "extraHoldFields": "requiredByDate:pickUpLocation",
            "updateFields": "frozen",
        },
        "changePassword": {"pattern": "numeric"},
        "Holdings": {"itemLimit": "010"},
    }
    for said in (
        "extraHoldFields: without startDate,",
        "updateFields: without frozenThrough,",
        "valid_hold_statuses:",
    ):
        assert said in site.says("Settings")


def test_a_form_asks_for_no_pickup_point_where_there_is_none(site):
    site.one("XCNCIP2", NCIP + "[StorageRetrievalRequests]\nextraFields = comments:pickUpLocation:item-issue")
    assert site.options.vufind == {"StorageRetrievalRequests": {"extraFields": "item-issue"}}
