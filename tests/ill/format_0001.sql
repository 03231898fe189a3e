-- Two requests as the first release stored them: one on loan, one whose hold was being placed.
-- In SQLite's words, which the test turns into PostgreSQL's.
CREATE TABLE ill_version (version_num VARCHAR(32) NOT NULL, CONSTRAINT ill_version_pkc PRIMARY KEY (version_num));
CREATE TABLE ill_requests (id INTEGER PRIMARY KEY AUTOINCREMENT, prefix TEXT NOT NULL, backend TEXT NOT NULL, status TEXT NOT NULL, previous TEXT, since DATETIME NOT NULL, revision INTEGER NOT NULL, created DATETIME NOT NULL, admitted DATETIME, replied DATETIME, finished DATETIME, open BOOLEAN NOT NULL, borrower TEXT NOT NULL, branch TEXT, pickup TEXT, patron_id TEXT, patron JSON, category TEXT, comment TEXT, material TEXT, attributes JSON NOT NULL, needed_by DATE, sources JSON NOT NULL, lender TEXT, supply JSON, lenders JSON NOT NULL, passed JSON NOT NULL, barcode TEXT, label TEXT, lent DATETIME, due DATE, renewals INTEGER NOT NULL);
CREATE INDEX ill_by_patron ON ill_requests (patron_id, borrower, open);
CREATE INDEX ill_to_forget ON ill_requests (finished) WHERE patron_id IS NOT NULL;
CREATE INDEX ill_borrowing ON ill_requests (borrower, open, id);
CREATE INDEX ill_by_branch ON ill_requests (borrower, branch, admitted);
CREATE INDEX ill_borrowing_by_status ON ill_requests (borrower, status, id);
CREATE INDEX ill_by_barcode ON ill_requests (barcode, lender, open);
CREATE INDEX ill_lending ON ill_requests (lender, open, id);
CREATE INDEX ill_by_label ON ill_requests (label, borrower, open);
CREATE INDEX ill_lending_by_status ON ill_requests (lender, status, id);
CREATE INDEX ill_open_by_status ON ill_requests (open, status, borrower, lender, since);
CREATE TABLE ill_steps (id TEXT NOT NULL, request_id INTEGER NOT NULL, kind TEXT NOT NULL, member TEXT NOT NULL, actor JSON NOT NULL, action TEXT NOT NULL, created DATETIME NOT NULL, due DATETIME, turn INTEGER NOT NULL, sends INTEGER NOT NULL, settles DATETIME, claim TEXT, problem TEXT, data JSON NOT NULL, PRIMARY KEY (id), CONSTRAINT ill_step_of FOREIGN KEY(request_id) REFERENCES ill_requests (id));
CREATE INDEX ill_steps_by_request ON ill_steps (request_id);
CREATE UNIQUE INDEX ill_steps_by_claim ON ill_steps (claim);
CREATE INDEX ill_steps_by_due ON ill_steps (due);
CREATE TABLE ill_events (id INTEGER PRIMARY KEY AUTOINCREMENT, request_id INTEGER NOT NULL, at DATETIME NOT NULL, actor JSON NOT NULL, action TEXT NOT NULL, status TEXT NOT NULL, text TEXT NOT NULL, detail TEXT, for_borrower BOOLEAN NOT NULL, for_lender TEXT, CONSTRAINT ill_event_of FOREIGN KEY(request_id) REFERENCES ill_requests (id));
CREATE INDEX ill_events_by_request ON ill_events (request_id, id);
CREATE TABLE ill_tallies (patron TEXT NOT NULL, ends DATETIME NOT NULL, used INTEGER NOT NULL, PRIMARY KEY (patron, ends));
CREATE TABLE ill_sessions (id TEXT NOT NULL, client TEXT, proof TEXT NOT NULL, member TEXT, ends DATETIME NOT NULL, notice TEXT, PRIMARY KEY (id));
INSERT INTO ill_version (version_num)
  VALUES ('0001');
INSERT INTO ill_requests (prefix, backend, status, previous, since, revision, created, admitted, replied, open, borrower, branch, pickup, patron_id, patron, category, comment, attributes, sources, lender, supply, lenders, passed, barcode, label, lent, due, renewals)
  VALUES ('ILL', 'consortium', 'CHK', 'RECEIVED', '2026-03-10 15:00:00.000000', 5, '2026-03-10 15:00:00.000000', '2026-03-10 15:00:00.000000', '2026-03-10 15:00:00.000000', TRUE, 'north', 'main', 'Main Library', '1002', '{"name": "Demo Patron 1002", "card": "1002", "email": "1002@north.example"}', 'adult', 'A comment', '{"title": "Title 1", "year": "2020"}', '["south.1"]', 'south', '{"lender": "south", "record_id": "1", "card": "C900", "this_copy": true, "item_id": "5001", "holdings_id": null, "barcode": "B5001", "location": "Main Library, General stacks", "callnumber": "QA 1", "hold_id": "5003"}', '["south"]', '[]', 'B5001', 'B5001', '2026-03-10 15:00:00.000000', '2026-03-20', 0);
INSERT INTO ill_requests (prefix, backend, status, previous, since, revision, created, admitted, open, borrower, branch, pickup, patron_id, patron, category, attributes, sources, lenders, passed, renewals)
  VALUES ('ILL', 'consortium', 'SEEKING', 'NEW', '2026-03-10 15:00:00.000000', 1, '2026-03-10 15:00:00.000000', '2026-03-10 15:00:00.000000', TRUE, 'north', 'main', 'Main Library', '1003', '{"name": "Demo Patron 1003", "card": "1003", "email": "1003@north.example"}', 'adult', '{"title": "Title 1", "year": "2020"}', '["south.1"]', '[]', '[]', 0);
INSERT INTO ill_steps (id, request_id, kind, member, actor, action, created, due, turn, sends, settles, claim, data)
  VALUES ('ef11fa837ab483d2', 2, 'place', 'south', '{"role": "router", "member": null, "name": null}', 'confirm', '2026-03-10 15:00:00.000000', '2026-03-10 15:01:20.000000', 2, 1, '2026-03-10 15:01:20.000000', 'f2cc21d709d57f5152eeae0762bd9c050dfd8b5ebf89d7927d92ad097a2f15c5', '{"supply": {"lender": "south", "record_id": "1", "card": "C900", "this_copy": true, "item_id": "5002", "holdings_id": null, "barcode": "B5002", "location": "Main Library, General stacks", "callnumber": "QA 1", "hold_id": null}, "last_way": false, "before": []}');
INSERT INTO ill_events (request_id, at, actor, action, status, text, for_borrower)
  VALUES (1, '2026-03-10 15:00:00.000000', '{"role": "patron", "member": "north", "name": null}', 'create', 'NEW', 'Placed', TRUE);
INSERT INTO ill_events (request_id, at, actor, action, status, text, for_borrower)
  VALUES (1, '2026-03-10 15:00:00.000000', '{"role": "router", "member": null, "name": null}', 'confirm', 'SEEKING', 'Finding a lender', TRUE);
INSERT INTO ill_events (request_id, at, actor, action, status, text, for_borrower, for_lender)
  VALUES (1, '2026-03-10 15:00:00.000000', '{"role": "router", "member": null, "name": null}', 'placed', 'REQ', 'Requested from South Library', TRUE, 'south');
INSERT INTO ill_events (request_id, at, actor, action, status, text, for_borrower, for_lender)
  VALUES (1, '2026-03-10 15:00:00.000000', '{"role": "staff", "member": "south", "name": null}', 'ship', 'SHIPPED', 'Shipped: B5001, due 2026-03-20', TRUE, 'south');
INSERT INTO ill_events (request_id, at, actor, action, status, text, for_borrower, for_lender)
  VALUES (1, '2026-03-10 15:00:00.000000', '{"role": "router", "member": null, "name": null}', 'ship', 'SHIPPED', 'The hold at South Library was cancelled', TRUE, 'south');
INSERT INTO ill_events (request_id, at, actor, action, status, text, for_borrower, for_lender)
  VALUES (1, '2026-03-10 15:00:00.000000', '{"role": "staff", "member": "north", "name": null}', 'receive', 'RECEIVED', 'Received, and ready for the patron under the barcode B5001', TRUE, 'south');
INSERT INTO ill_events (request_id, at, actor, action, status, text, for_borrower, for_lender)
  VALUES (1, '2026-03-10 15:00:00.000000', '{"role": "staff", "member": "north", "name": null}', 'check_out', 'CHK', 'Lent to the patron, due 2026-03-20', TRUE, 'south');
INSERT INTO ill_events (request_id, at, actor, action, status, text, for_borrower)
  VALUES (2, '2026-03-10 15:00:00.000000', '{"role": "patron", "member": "north", "name": null}', 'create', 'NEW', 'Placed', TRUE);
INSERT INTO ill_events (request_id, at, actor, action, status, text, for_borrower)
  VALUES (2, '2026-03-10 15:00:00.000000', '{"role": "router", "member": null, "name": null}', 'confirm', 'SEEKING', 'Finding a lender', TRUE);
