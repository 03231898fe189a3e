"""A Koha 24.05 as its REST API shows it, traps included: it checks neither owners nor patrons' standing."""

from datetime import datetime, timedelta

from aiohttp import web

from tests.backends.koha.library import STRANGER, VALUES, Holdings
from tests.backends.koha.query import crash, embeds, error, same, select
from tests.contract.fake import FakeSystem

MARCXML = "application/marcxml+xml"
NAMESPACE = 'xmlns="http://www.loc.gov/MARC21/slim"'
STAFF_ONLY = ("internal_notes", "last_seen_date", "timestamp", "metadata.metadata")


def without(row, *names):
    return {name: value for name, value in row.items() if name not in names}


class FakeKoha(FakeSystem, Holdings):
    def __init__(self):
        FakeSystem.__init__(self)
        Holdings.__init__(self)
        self.permissions = {"catalogue", "borrowers", "reserveforothers", "circulate", "updatecharges"}
        self.public_api = self.anonymous = True
        #: The router's account is of a category in OpacHiddenItemsExceptions.
        self.exempt_account = False
        self.has_transfer_embed = True
        self.has_checkin = False
        self.may_override = False
        self.page_cap = None
        #: Records that Koha fails on, and with them any list that holds them.
        self.damaged = set()
        #: Koha's reason for refusing every hold, and what it wants confirmed for every loan.
        self.hold_refusal = None
        self.confirms = {}
        self.cancellation_requests = set()

    def settings(self, **more):
        return {
            "kind": "koha",
            "url": f"{self.url}/api/v1",
            "client_id": "id",
            "client_secret": "secret",
            **more,
        }

    def is_login(self, seen):
        return seen.path.endswith("/oauth/token")

    def is_write(self, seen):
        return super().is_write(seen) and not seen.path.endswith("/validation")

    def crash(self):
        raise crash()

    def routes(self):
        table = [
            ("GET", "/libraries", "catalogue", self._libraries),
            ("GET", "/authorised_value_categories", "catalogue", self._values),
            ("GET", "/items", "catalogue", self._items),
            ("GET", "/public/items", None, self._public_items),
            ("GET", "/biblios", "catalogue", self._biblios),
            ("GET", "/biblios/{id}", "catalogue", self._biblio),
            ("GET", "/public/biblios/{id}", None, self._biblio),
            ("GET", "/biblios/{id}/items", "catalogue", self._items_of),
            ("GET", "/{kind}/{id}/pickup_locations", "reserveforothers", self._pickups),
            ("POST", "/auth/password/validation", "borrowers", self._validate),
            ("GET", "/patrons", "borrowers", self._patrons),
            ("GET", "/patrons/{id}", "borrowers", self._patron),
            ("POST", "/patrons/{id}/password", "borrowers", self._password),
            ("GET", "/patrons/{id}/holds", "borrowers", self._holds_of),
            ("GET", "/patrons/{id}/account", "updatecharges", self._account),
            ("POST", "/patrons/{id}/account/credits", "updatecharges", self._credit),
            ("GET", "/holds", "reserveforothers", self._holds),
            ("POST", "/holds", "reserveforothers", self._place),
            ("DELETE", "/holds/{id}", "reserveforothers", self._cancel),
            ("*", "/holds/{id}/suspension", "reserveforothers", self._suspend),
            ("PUT", "/holds/{id}/pickup_location", "reserveforothers", self._move),
            ("GET", "/checkouts", "circulate", self._checkouts),
            ("POST", "/checkouts", "circulate", self._check_out),
            ("GET", "/checkouts/availability", "circulate", self._may_check_out),
            ("GET", "/checkouts/{id}/allows_renewal", "circulate", self._may_renew),
            ("POST", "/checkouts/{id}/renewal", "circulate", self._renew),
            ("POST", "/checkins", "circulate", self._check_in),
        ]
        routes = [
            web.route(verb, f"/api/v1{path}", self._guard(need, run)) for verb, path, need, run in table
        ]
        return [web.post("/api/v1/oauth/token", self._token), *routes]

    async def _token(self, request):
        if self.refuse_credentials or (await request.post())["client_secret"] != "secret":
            raise error(403, "access_denied")
        self.tokens.add(token := f"token-{len(self.logins)}")
        return web.json_response({"access_token": token, "expires_in": 3600, "token_type": "Bearer"})

    def _guard(self, permission, run):
        async def handle(request):
            token = request.headers.get("Authorization", "").removeprefix("Bearer ")
            if permission is None and not self.public_api:
                raise error(403, "Configuration prevents the usage of this endpoint by unprivileged users")
            if token not in self.tokens and (token or permission or not self.anonymous):
                raise error(401, "Authentication failure.")
            if permission and permission not in self.permissions:
                raise error(403, "Authorization failure.", required_permissions={permission: "1"})
            answer = run(request, await request.json() if request.body_exists else None)
            if isinstance(answer, web.Response):
                return answer
            return web.json_response(answer, status=200 if request.method != "POST" else 201)

        return handle

    def _list(self, request, rows, shown=dict, ignore=()):
        page, total = select(request, list(rows), ignore=ignore, cap=self.page_cap)
        return web.json_response([shown(row) for row in page], headers={"X-Total-Count": str(total)})

    def _find(self, request, table):
        if not request.match_info["id"].isdigit():
            raise error(400, None, errors=[{"message": "Expected integer - got string."}])
        if int(request.match_info["id"]) not in table:
            raise error(404, "Object not found", error_code="not_found")
        return table[int(request.match_info["id"])]

    def _library_rows(self):
        return [
            {"library_id": c, "name": n, "pickup_location": c != "DEPOT"} for c, n in self.libraries.items()
        ]

    def _libraries(self, request, _):
        return self._list(request, self._library_rows())

    def _values(self, request, _):
        assert embeds(request, "authorised_values")
        rows = [
            {
                "category_name": name,
                "authorised_values": [
                    {"value": value, "description": staff, "opac_description": public}
                    for value, (staff, public) in values.items()
                ],
            }
            for name, values in VALUES.items()
        ]
        return self._list(request, rows)

    def _plain(self, record):
        return without(self.biblios[record], *STAFF_ONLY)

    def _items(self, request, _):
        if embeds(request, "+strings", "biblio"):
            return self._list(
                request, self.items.values(), lambda r: r | {"biblio": self._plain(r["biblio_id"])}
            )
        return self._list(request, self.items.values())

    def _public_items(self, request, _):
        exempt = self.exempt_account and "Authorization" in request.headers
        rows = [row for row in self.items.values() if exempt or row["location"] != "STAFF"]
        return self._list(request, rows, lambda row: without(row, *STAFF_ONLY))

    def _items_of(self, request, _):
        record = self._find(request, self.biblios)["biblio_id"]
        asked = embeds(request, *(("transfer", "first_hold") if self.has_transfer_embed else ()))

        def shown(row):
            holds = [h for h in self.holds.values() if h["item_id"] == row["item_id"] and not h["suspended"]]
            more = {"transfer": self.transfers.get(row["item_id"]), "first_hold": next(iter(holds), None)}
            return row | {name: more[name] for name in asked}

        return self._list(request, [row for row in self.items.values() if row["biblio_id"] == record], shown)

    def _biblios(self, request, _):
        assert request.headers["Accept"] == MARCXML
        rows, _ = select(request, list(self.biblios.values()))
        if "me." in request.query.get("_order_by", "") or self.damaged & {row["biblio_id"] for row in rows}:
            raise crash()
        records = "".join(f"<record>{row['metadata.metadata']}</record>" for row in rows)
        return web.Response(text=f"<collection {NAMESPACE}>{records}</collection>", content_type=MARCXML)

    def _biblio(self, request, _):
        row = self._find(request, self.biblios)
        places = {item["location"] for item in self.items.values() if item["biblio_id"] == row["biblio_id"]}
        if "/public/" in request.path and places == {"STAFF"}:
            raise error(404, "Bibliographic record not found")
        if request.headers["Accept"] == MARCXML:
            return web.Response(text=f"<record {NAMESPACE}>{row['metadata.metadata']}</record>")
        return self._plain(row["biblio_id"])

    def _pickups(self, request, _):
        self._find(request, getattr(self, request.match_info["kind"]))
        rows = [row | {"needs_override": not row["pickup_location"]} for row in self._library_rows()]
        return self._list(
            request, [r for r in rows if self.may_override or r["pickup_location"]], dict, ["patron_id"]
        )

    def _validate(self, request, body):
        for id, row in self.patrons.items():
            if any(same(row[name], body["identifier"]) for name in ("userid", "cardnumber")):
                if self.pins[id] == body["password"] and 0 <= row["login_attempts"] < 3:
                    row["login_attempts"] = 0
                    if row.get("password_expired"):
                        raise error(400, "Password expired")
                    return {"patron_id": id, "cardnumber": row["cardnumber"], "userid": row["userid"]}
                row["login_attempts"] += 1
        raise error(400, "Validation failed")

    def _patrons(self, request, _):
        if embeds(request, "account_balance"):
            return self._list(
                request,
                self.patrons.values(),
                lambda r: {"account_balance": self.balance(r["patron_id"])} | r,
            )
        return self._list(request, self.patrons.values())

    def _patron(self, request, _):
        strings = {"_strings": {"category_id": {"str": "Adult"}}} if embeds(request, "+strings") else {}
        return self._find(request, self.patrons) | strings

    def _password(self, request, body):
        if len(body["password"]) < 4 or body["password"] != body["password_2"]:
            raise error(400, f"Password length ({len(body['password'])}) is shorter than required (4)")
        self.pins[self._find(request, self.patrons)["patron_id"]] = body["password"]
        return web.json_response("")

    def _account(self, request, _):
        id = self._find(request, self.patrons)["patron_id"]
        lines = [line for line in self.lines.values() if line["patron_id"] == id]
        return {
            "balance": self.balance(id),
            "outstanding_debits": {"lines": [line for line in lines if line["amount_outstanding"] > 0]},
            "outstanding_credits": {"lines": [line for line in lines if line["amount_outstanding"] < 0]},
        }

    def _credit(self, request, body):
        if not body["amount"]:
            raise crash()
        credit = self.charge(self._find(request, self.patrons)["patron_id"], -body["amount"])
        for id in sorted(body["account_lines_ids"]):
            share = min(-credit["amount_outstanding"], self.lines[id]["amount_outstanding"])
            self.lines[id]["amount_outstanding"] = round(self.lines[id]["amount_outstanding"] - share, 6)
            credit["amount_outstanding"] = round(credit["amount_outstanding"] + share, 6)
        return credit

    def _holds(self, request, _):
        return self._list(request, self.holds.values())

    def _holds_of(self, request, _):
        id = self._find(request, self.patrons)["patron_id"]
        asked = embeds(request, "biblio", "item", "cancellation_requested")

        def shown(row):
            more = {"biblio": self._plain(row["biblio_id"]), "item": self.items.get(row["item_id"])}
            more["cancellation_requested"] = row["hold_id"] in self.cancellation_requests
            return row | {name: more[name] for name in asked}

        return self._list(request, [row for row in self.holds.values() if row["patron_id"] == id], shown)

    def _place(self, request, body):
        if body["biblio_id"] not in self.biblios:
            raise error(500, None, errors=[{"message": "Expected object - got string."}])
        if "hold_date" in body:
            raise error(400, "Hold date in future not allowed")
        if self.hold_refusal:
            raise error(403, f"Hold cannot be placed. Reason: {self.hold_refusal}")
        fields = without(body, "biblio_id", "patron_id", "item_id")
        return self.add_hold(
            body["biblio_id"], body["patron_id"], self.items.get(body.get("item_id")), **fields
        )

    def _cancel(self, request, _):
        hold = self._find(request, self.holds)
        if hold["status"] == "W" and request.headers.get("x-koha-override") == "cancellation-request-flow":
            self.cancellation_requests.add(hold["hold_id"])
            return web.json_response("", status=202)
        del self.holds[hold["hold_id"]]
        return web.Response(status=204)

    def _suspend(self, request, body):
        hold = self._find(request, self.holds)
        if request.method == "DELETE":
            hold |= {"suspended": False, "suspended_until": None}
            return web.Response(status=204)
        if hold["status"]:
            raise error(400, f"Found hold cannot be suspended. Status={hold['status']}")
        if request.content_type != "application/json":
            raise error(400, None, errors=[{"message": "Expected application/json."}])
        end = body.get("end_date")
        hold |= {"suspended": True, "suspended_until": end and f"{end}T00:00:00+13:00"}
        return {"end_date": end}

    def _move(self, request, body):
        hold = self._find(request, self.holds)
        if hold["status"] in ("W", "P"):
            raise error(409, "Cannot change pickup location", error_code="hold_waiting")
        hold |= body
        return body

    def _checkouts(self, request, _):
        embeds(request)
        table = self.old_checkouts if request.query.get("checked_in") else self.checkouts
        return self._list(request, table.values(), ignore=["checked_in"])

    def _no_renewal(self, loan):
        record = self.items[loan["item_id"]]["biblio_id"]
        if any(hold["biblio_id"] == record and not hold["status"] for hold in self.holds.values()):
            return "on_reserve"
        return "too_many" if loan["renewals_count"] >= 2 else None

    def _may_renew(self, request, _):
        reason = self._no_renewal(self._find(request, self.checkouts))
        return {"allows_renewal": not reason, "max_renewals": 2, "error": reason}

    def _renew(self, request, _):
        loan = self._find(request, self.checkouts)
        if reason := self._no_renewal(loan):
            raise error(403, f"Renewal not authorized ({reason})")
        loan["renewals_count"] += 1
        loan["due_date"] = (datetime.fromisoformat(loan["due_date"]) + timedelta(14)).isoformat()
        return loan

    def _verdict(self, patron_id, item_id):
        patron, item = self.patrons[int(patron_id)], self.items[int(item_id)]
        blockers = {"DEBARRED": patron["restricted"], "CARD_LOST": patron["patron_card_lost"]}
        blockers |= {"WTHDRAWN": item["withdrawn"], "DEBT": self.balance(patron["patron_id"]) > 5}
        confirms = dict(self.confirms)
        if loan := self.loan_of(item):
            own = loan["patron_id"] == patron["patron_id"]
            confirms |= (
                {"RENEW_ISSUE": 1} if own else {"ISSUED_TO_ANOTHER": 1, "issued_borrowernumber": STRANGER}
            )
        if any(
            h["item_id"] == item["item_id"] and h["patron_id"] != int(patron_id) for h in self.holds.values()
        ):
            confirms |= {"RESERVE_WAITING": 1, "resborrowernumber": STRANGER}
        blockers = {code: 1 for code, applies in blockers.items() if applies}
        return {"blockers": blockers, "confirms": confirms, "warnings": {}, "confirmation_token": "yes"}

    def _may_check_out(self, request, _):
        return self._verdict(**request.query)

    def _check_out(self, request, body):
        verdict = self._verdict(**body)
        if verdict["blockers"]:
            raise error(403, f"Checkout not authorized ({' '.join(verdict['blockers'])})")
        if verdict["confirms"] and request.query.get("confirmation") != "yes":
            raise error(412, "Confirmation error")
        self.take_back(self.items[body["item_id"]])
        return self.lend(self.items[body["item_id"]], body["patron_id"])

    def _check_in(self, request, body):
        """As Koha's source for 26.11 has it."""
        if not self.has_checkin:
            raise error(404, None, errors=[{"message": "Not Found.", "path": "/"}])
        item, here = self.items[body["item_id"]], body.get("library_id", "MAIN")
        if item["withdrawn"]:
            raise error(403, "Checkin not authorized", blockers={"BlockedWithdrawn": 1})
        if not self.loan_of(item) and request.query.get("confirmation") != "yes":
            verdict = {
                "blockers": {},
                "confirms": {"NotIssued": item["external_id"]},
                "confirmation_token": "yes",
            }
            raise error(412, "Confirmation required", **verdict)
        loan = self.take_back(item)
        hold = next((h for h in self.holds.values() if h["biblio_id"] == item["biblio_id"]), None)
        away = not hold and here != item["home_library_id"]
        answer = {"checkin_id": 1, "library_id": here, "checkout_id": loan and loan["checkout_id"]}
        answer |= {"hold": hold, "hold_id": hold and hold["hold_id"], "transfer_id": 1 if away else None}
        return web.json_response(
            answer | {"transfer": {"to_library_id": item["home_library_id"]} if away else None}
        )
