"""Objects as Alma writes them, with made-up contents."""

from aiohttp import web
from lxml import etree

STAFF_NOTE = "Staff only: do not show"
OTHER_BORROWER = "other-borrower-77"
LIBRARIES = {"MAIN": "Main Library", "LAW": "Law Library"}
#: The rows that XML wraps in an element of their own, and JSON does not.
WRAPPERS = {
    "address": "addresses",
    "email": "emails",
    "phone": "phones",
    "phone_type": "phone_types",
    "user_block": "user_blocks",
    "user_identifier": "user_identifiers",
    "instructor": "instructors",
}


def coded(value, desc=None):
    return {"value": value, "desc": desc}


def field(tag, subfields, ind1=" "):
    element = etree.Element("datafield", tag=tag, ind1=ind1, ind2=" ")
    for code, text in subfields.items():
        etree.SubElement(element, "subfield", code=code).text = str(text)
    return etree.tostring(element, encoding="unicode")


def ava(record, holding, status, **subfields):
    usual = {"b": "MAIN", "c": "Open shelves", "d": "QA76 .T4", "j": "stacks", "q": "Main Library"}
    return field("AVA", {"0": record, "8": holding, "e": status} | usual | subfields)


def bib(id, fields=(), suppressed=False):
    title = f"Title {id}"
    marc = (
        '<?xml version="1.0" encoding="UTF-16"?><record><leader>00000nam a2200000 i 4500</leader>'
        f'<controlfield tag="001">{id}</controlfield>{field("245", {"a": f"{title} Ærø"})}'
        f"{field('949', {'a': STAFF_NOTE})}{''.join(fields)}</record>"
    )
    return {
        "mms_id": id,
        "title": title,
        "author": None,
        "created_by": STAFF_NOTE,
        "created_date": "2020-12-03Z",
        "suppress_from_publishing": str(suppressed).lower(),
        "anies": [marc],
    }


def item(record, holding, pid, *, process="", hidden=False, shelf=None, **data):
    return {
        "bib_data": {"mms_id": record, "title": f"Title {record}"},
        "holding_data": {
            "holding_id": holding,
            "holding_suppress_from_publishing": str(hidden).lower(),
            "call_number": "QA76 .T4",
            "copy_id": "",
            "in_temp_location": False,
            "temp_library": {},
            "temp_location": coded(None),
        }
        | (shelf or {}),
        "item_data": {
            "pid": pid,
            "barcode": f"B{pid}",
            "library": coded("MAIN", "Main Library"),
            "location": coded("stacks", "main-stk (floors 2-4)"),
            "is_magnetic": False,
            "requested": False,
            "public_note": "",
            "fulfillment_note": STAFF_NOTE,
            "internal_note_1": STAFF_NOTE,
        }
        | in_process(process)
        | data,
    }


def in_process(process):
    base = coded("0", "Item not in place") if process else coded("1", "Item in place")
    return {"base_status": base, "process_type": coded(process, process.capitalize() or None)}


def identifier(value, status="ACTIVE"):
    return {"id_type": coded("BARCODE", "Barcode"), "value": value, "status": status, "note": STAFF_NOTE}


def user(id, card):
    def phone(number, kind, preferred):
        return {"phone_number": number, "preferred": preferred, "phone_type": [coded(kind, kind.title())]}

    return {
        "primary_id": id,
        "first_name": "Test",
        "last_name": "Patron",
        "status": coded("ACTIVE", "Active"),
        "user_group": coded("UG", "Undergraduate"),
        "birth_date": "1990-01-01Z",
        "expiry_date": "2030-01-16Z",
        "contact_info": {
            "address": [{"line1": "1 Test Road", "line2": None, "city": "Testville", "country": coded(None)}],
            "email": [
                {"email_address": "old@example.org", "preferred": False},
                {"email_address": "patron@example.org", "preferred": True},
            ],
            "phone": [phone("555-0101", "mobile", False), phone("555-0100", "home", True)],
        },
        "user_identifier": [identifier(f"lost-{card}", "INACTIVE"), identifier(card)],
        "user_block": [],
        "user_note": [{"note_text": STAFF_NOTE, "user_viewable": False}],
    }


def fee(id, balance, **fields):
    return {
        "id": id,
        "type": coded("OVERDUEFINE", "Overdue fine"),
        "status": coded("ACTIVE", "Active"),
        "balance": balance,
        "original_amount": balance,
        "creation_time": "2026-01-05T04:49:27.349Z",
        "comment": STAFF_NOTE,
    } | fields


def course(id, code, cited=(), *, teachers=(), department="HIST", status="ACTIVE"):
    citations = [{"status": coded(state), "metadata": {"mms_id": record}} for record, state in cited]
    return {
        "id": id,
        "code": code,
        "section": "",
        "name": f"Course {code}",
        "status": status,
        "academic_department": coded(department, department and department.title()),
        "instructor": [
            {"primary_id": OTHER_BORROWER, "first_name": "Test", "last_name": name} for name in teachers
        ],
        "reading_lists": {"reading_list": [{"id": f"{id}1", "citations": {"citation": citations}}]},
    }


def to_xml(name, value):
    element = etree.Element(name)
    if not isinstance(value, dict):
        element.text = str(value).lower() if isinstance(value, bool) else str(value)
        return element
    if value.keys() == {"value", "desc"}:
        element.text = value["value"]
        element.attrib.update({"desc": value["desc"]} if value["desc"] else {})
        return element
    for key, child in value.items():
        if key == "anies":
            element.append(etree.fromstring(child[0].partition("?>")[2]))
        elif key in ("total_record_count", "currency", "preferred") and child is not None:
            element.set(key, str(child).lower() if key == "preferred" else str(child))
        elif isinstance(child, list):
            parent = etree.SubElement(element, WRAPPERS[key]) if key in WRAPPERS else element
            parent.extend(to_xml(key, each) for each in child)
        elif child is not None:
            element.append(to_xml(key, child))
    return element


def error(code, message="", *, status=400, xml=False):
    body = {"errorsExist": True, "errorList": {"error": [{"errorCode": code, "errorMessage": message}]}}
    if not xml:
        return web.json_response(body | {"result": None}, status=status)
    root = to_xml("web_service_result", body)
    root.set("xmlns", "http://com/exlibris/urm/general/xmlbeans")
    return web.Response(body=etree.tostring(root), status=status, content_type="text/xml")
