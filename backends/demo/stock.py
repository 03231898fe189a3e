"""What a demo library starts with. Every member has the same titles, as a consortium often does."""

from datetime import timedelta

from backends.contract import Hold, Reserve, State
from backends.demo.library import BRANCHES, LOAN_DAYS, Copy, Library, Placed, Title

FUNDS = {"general": "General fund", "science": "Science fund"}
COURSES = {"GEO101": "Introduction to Geography", "HIS210": "Local History"}
DEPARTMENTS = {"GEO": "Geography", "HIS": "History"}
INSTRUCTORS = {"T1": "Geography teaching team", "T2": "History teaching team"}
RESERVES = (
    Reserve(record_id="30", course_id="GEO101", department_id="GEO", instructor_id="T1"),
    Reserve(record_id="31", course_id="GEO101", department_id="GEO", instructor_id="T1"),
    Reserve(record_id="32", course_id="HIS210", department_id="HIS", instructor_id="T2"),
)
#: These are not among the records 1 to 50, which are all on show.
SUPPRESSED_RECORDS = ("901", "902")
SUPPRESSED_AUTHORITIES = ("A901",)

_FORMS = ("A Field Guide to", "A Short History of", "The Science of", "An Atlas of", "Essays on")
_TOPICS = ("Rivers", "Bridges", "Clouds", "Orchards", "Railways", "Bees", "Maps", "Tides", "Glass", "Salt")
_ODD_COPIES = {
    (7, 2): State.LIBRARY_USE,
    (8, 3): State.MISSING,
    (14, 3): State.ON_ORDER,
    (16, 2): State.DAMAGED,
}
_IN_STORAGE = range(40, 45)
_SERIAL = 50


def stock(library: Library, member: str) -> None:
    today = library.now().date()
    for number in range(1, 51):
        topic = _TOPICS[(number - 1) % 10]
        title = Title(
            id=str(number),
            title="Journal of Salt Studies" if number == _SERIAL else f"{_FORMS[(number - 1) // 10]} {topic}",
            author=f"Society for the Study of {topic}",
            year=str(1970 + number),
            callnumber=f"Q{100 + number} .{topic[0]}{number}",
            acquired=today - timedelta(3 * (50 - number)),
            fund="science" if number % 2 else "general",
            serial=number == _SERIAL,
        )
        library.titles[title.id] = title
        library.copies_of[title.id] = [
            Copy(
                barcode=f"{member}-{number}-{copy}",
                title=title,
                number=copy,
                branch="branch" if copy == 3 else "main",
                state=_ODD_COPIES.get((number, copy), State.ON_SHELF),
                in_storage=number in _IN_STORAGE,
            )
            for copy in range(1, (120 if title.serial else 2 if number % 3 == 1 else 3) + 1)
        ]
        library.copies |= {copy.barcode: copy for copy in library.copies_of[title.id]}
    _patrons(library)


def _patrons(library: Library) -> None:
    busy = library.add_card("1001", "Patron 1001")
    library.add_card("1002", "Patron 1002")
    other = library.add_card("1003", "Patron 1003")
    debtor = library.add_card("1004", "Patron 1004")
    library.add_card("1005", "Patron 1005", valid_days=-30)
    other.proxy_for = (busy.number,)
    now = library.now()
    loans = [
        (busy, "2", 1, 14),
        (busy, "3", 1, 7),
        (busy, "4", 1, -3),
        (other, "5", 1, 10),
        (other, "5", 2, 4),
        (other, "5", 3, 18),
        (busy, "11", 1, -40),
        (busy, "12", 1, -5),
    ]
    for card, record, copy, days in loans:
        due = library.due_in(days)
        library.lend(card, library.copies_of[record][copy - 1], due - timedelta(LOAN_DAYS), due)
    library.take_back(library.copies_of["11"][0], now - timedelta(42))
    library.take_back(library.copies_of["12"][0], now - timedelta(6))
    wanted = library.titles["5"]
    hold = Hold(
        id=library.new_id("H"),
        record_id=wanted.id,
        title=wanted.title,
        pickup="main",
        pickup_name=BRANCHES["main"],
        placed=now - timedelta(2),
    )
    library.holds[hold.id] = Placed(busy, hold)
    library.charge(busy, "2.50", "Overdue", library.titles["4"])
    library.charge(debtor, "35.00", "Lost item", library.titles["8"])
