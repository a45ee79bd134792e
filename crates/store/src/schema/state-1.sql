CREATE TABLE event (seq INTEGER PRIMARY KEY AUTOINCREMENT, body TEXT NOT NULL);

-- What the journal last told of each plan, so that what changes while no daemon runs comes as a net change.
CREATE TABLE told_workspace (workspace TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE told_content (digest BLOB PRIMARY KEY, bytes BLOB NOT NULL);
CREATE TABLE told_plan (
    workspace TEXT NOT NULL REFERENCES told_workspace ON DELETE CASCADE,
    file TEXT NOT NULL,
    -- The last valid content, if there has been one.
    digest BLOB REFERENCES told_content,
    problem TEXT,
    PRIMARY KEY (workspace, file)
) WITHOUT ROWID;

-- Ended claims stay: they tell whose a kept workspace was, and which commits were made for a task.
CREATE TABLE claim (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    file TEXT NOT NULL,
    task TEXT NOT NULL,
    live INTEGER NOT NULL,
    workspace TEXT NOT NULL,
    record TEXT NOT NULL
);
CREATE UNIQUE INDEX one_live_claim ON claim (file, task) WHERE live;
CREATE INDEX claim_by_task ON claim (task);
CREATE INDEX claim_by_workspace ON claim (workspace);

-- The claims on the team's remote, as last fetched.
CREATE TABLE remote_claim (record TEXT NOT NULL);

CREATE TABLE receipt (seq INTEGER PRIMARY KEY AUTOINCREMENT, task TEXT NOT NULL, record TEXT NOT NULL);
CREATE INDEX receipt_by_task ON receipt (task);
CREATE TRIGGER receipts_never_change BEFORE UPDATE ON receipt BEGIN SELECT RAISE(ABORT, 'receipts are append-only'); END;
CREATE TRIGGER receipts_never_go BEFORE DELETE ON receipt BEGIN SELECT RAISE(ABORT, 'receipts are append-only'); END;
