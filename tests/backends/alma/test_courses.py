import json

import pytest

from tests.backends.alma.shapes import OTHER_BORROWER, course


@pytest.fixture(autouse=True)
def courses(fake):
    fake.add_record("992")
    fake.suppressed.add(fake.add_record("993"))
    cited = [("991", "Complete"), ("991", "Complete"), ("992", "Declined"), ("993", "Complete")]
    fake.courses += [
        course("11", "H1", [*cited, ("99404", "Complete"), (None, "Complete")], teachers=("One", "Two")),
        course("12", "L1", [("992", "Complete")], department="LAW"),
        course("13", "OLD", [("991", "Complete")], teachers=("Three",), status="INACTIVE"),
    ]


async def found(router, **filters):
    return [(row["BIB_ID"], row["COURSE_ID"]) for row in await router.call("findReserves", **filters)]


async def test_the_three_lists_cost_one_call_and_show_no_login_name(router, fake):
    assert await router.call("getCourses") == {"a.11": "H1: Course H1", "a.12": "L1: Course L1"}
    assert await router.call("getDepartments") == {"a.HIST": "Hist", "a.LAW": "Law"}
    instructors = await router.call("getInstructors")
    assert list(instructors.values()) == ["One, Test", "Two, Test"]
    assert len(fake.requests) == 1
    assert OTHER_BORROWER not in json.dumps([instructors, await router.call("findReserves")])


async def test_reserves_are_finished_citations_of_public_records(router):
    assert await found(router) == [("a.991", "a.11"), ("a.991", "a.11"), ("a.992", "a.12")]


async def test_filters_narrow_together_and_read_only_the_courses_they_pick(router, fake):
    teacher = next(iter(await router.call("getInstructors")))
    assert await found(router, dept="a.LAW") == await found(router, course="a.12") == [("a.992", "a.12")]
    for filters in ({"inst": teacher, "dept": "a.LAW"}, {"course": "a.13"}, {"course": "a.../users"}):
        assert await found(router, **filters) == []
    assert {seen.path.rpartition("/")[2] for seen in fake.requests} == {"courses", "12", "bibs"}
    [row] = await router.call("findReserves", inst=teacher)
    assert row == {
        "BIB_ID": "a.991",
        "COURSE_ID": "a.11",
        "DEPARTMENT_ID": "a.HIST",
        "INSTRUCTOR_ID": teacher,
    }


async def test_a_deleted_course_and_an_archived_list_drop_out_at_once(router, fake):
    assert await found(router)
    del fake.courses[0]
    fake.courses[0]["reading_lists"]["reading_list"][0]["publishingStatus"] = {
        "value": "ARCHIVED",
        "desc": "",
    }
    assert await found(router) == []


async def test_many_courses_come_whole(router, fake):
    fake.courses += [course(str(n), f"C{n}", [("991", "Complete")]) for n in range(100, 220)]
    assert len(await found(router)) == 123
