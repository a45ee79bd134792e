-- The views are a public interface. The tables are not.

CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
-- Tells this file from one that replaces it.
INSERT INTO meta VALUES ('incarnation', hex(randomblob(8)));

-- Nodes are stored once for each content, however many workspaces have it.
CREATE TABLE content (id INTEGER PRIMARY KEY, digest BLOB NOT NULL UNIQUE, title TEXT);
CREATE TABLE node (
    content INTEGER NOT NULL REFERENCES content ON DELETE CASCADE,
    line INTEGER NOT NULL,
    id TEXT NOT NULL,
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    status TEXT,
    uri TEXT,
    description TEXT NOT NULL,
    annotations TEXT NOT NULL,
    dependencies TEXT NOT NULL,
    PRIMARY KEY (content, line)
) WITHOUT ROWID;
CREATE TABLE plan_file (
    workspace TEXT NOT NULL,
    file TEXT NOT NULL,
    content INTEGER NOT NULL REFERENCES content,
    valid INTEGER NOT NULL,
    PRIMARY KEY (workspace, file)
) WITHOUT ROWID;

CREATE TABLE revision (
    -- Parents have a lower generation, so that rows come back in an order that can be linked up.
    generation INTEGER NOT NULL,
    id BLOB NOT NULL,
    parents BLOB NOT NULL,
    committed INTEGER NOT NULL,
    -- JSON, and only for a commit that changes a plan, has a trailer or could not be read.
    detail TEXT,
    PRIMARY KEY (generation, id)
) WITHOUT ROWID;

CREATE VIEW plans AS
SELECT workspace, file, title, valid FROM plan_file JOIN content ON content.id = plan_file.content;

CREATE VIEW tasks AS
SELECT workspace, file, id, kind, name, status, uri, line, description, annotations
FROM plan_file JOIN node USING (content) WHERE valid;

CREATE VIEW dependencies AS
SELECT DISTINCT workspace, file, node.id AS id, needed.value AS depends_on
FROM plan_file JOIN node USING (content), json_each(node.dependencies) AS needed WHERE valid;

CREATE VIEW commits AS
SELECT lower(hex(id)) AS commit_id, detail ->> 'change_id' AS change_id, detail ->> 'author' AS author,
    strftime('%Y-%m-%dT%H:%M:%SZ', detail ->> 'authored', 'unixepoch') AS time, detail ->> 'subject' AS subject
FROM revision WHERE detail IS NOT NULL;

CREATE VIEW changes AS
SELECT lower(hex(revision.id)) AS commit_id, detail ->> 'change_id' AS change_id, detail ->> 'author' AS author,
    strftime('%Y-%m-%dT%H:%M:%SZ', detail ->> 'authored', 'unixepoch') AS time, detail ->> 'subject' AS subject,
    file.value ->> 'file' AS file, change.value ->> 'id' AS id, change.value ->> 'kind' AS kind,
    change.value ->> 'from' AS from_status, change.value ->> 'to' AS to_status, change.value -> 'fields' AS fields
FROM revision, json_each(detail, '$.files') AS file, json_each(file.value, '$.changes') AS change;

CREATE VIEW links AS
SELECT lower(hex(revision.id)) AS commit_id, trailer.value ->> 'file' AS file, trailer.value ->> 'id' AS id,
    'trailer' AS via, trailer.value ->> 'key' AS trailer
FROM revision, json_each(detail, '$.trailers') AS trailer
UNION ALL
SELECT commit_id, file, id, 'status', NULL FROM changes WHERE kind = 'status';
