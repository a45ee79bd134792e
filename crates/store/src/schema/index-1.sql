-- The views are a public interface. The tables are not.
-- Any sqlite3 has to be able to read the schema, so it keeps clear of the newer JSON operators.

CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
-- Tells this file from one that replaces it.
INSERT INTO meta VALUES ('incarnation', hex(randomblob(8)));

-- Each content is stored once, however many workspaces have it. Its nodes are one JSON array, since writing
-- a row for each would hold up the query that follows a save.
CREATE TABLE content (id INTEGER PRIMARY KEY, digest BLOB NOT NULL UNIQUE, title TEXT, nodes TEXT NOT NULL);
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
SELECT workspace, file, json_extract(node.value, '$[0]') AS id,
    json_extract(node.value, '$[1]') AS kind,
    json_extract(node.value, '$[2]') AS name,
    json_extract(node.value, '$[3]') AS status,
    json_extract(node.value, '$[4]') AS uri,
    json_extract(node.value, '$[5]') AS line,
    json_extract(node.value, '$[6]') AS description,
    json_extract(node.value, '$[7]') AS annotations
FROM plan_file JOIN content ON content.id = plan_file.content, json_each(nodes) AS node WHERE valid;

CREATE VIEW dependencies AS
SELECT DISTINCT workspace, file, json_extract(node.value, '$[0]') AS id, needed.value AS depends_on
FROM plan_file JOIN content ON content.id = plan_file.content, json_each(nodes) AS node,
    json_each(node.value, '$[8]') AS needed
WHERE valid;

CREATE VIEW commits AS
SELECT lower(hex(id)) AS commit_id,
    json_extract(detail, '$.change_id') AS change_id,
    json_extract(detail, '$.author') AS author,
    strftime('%Y-%m-%dT%H:%M:%SZ', json_extract(detail, '$.authored'), 'unixepoch') AS time,
    json_extract(detail, '$.subject') AS subject
FROM revision WHERE detail IS NOT NULL;

CREATE VIEW changes AS
SELECT lower(hex(revision.id)) AS commit_id,
    json_extract(detail, '$.change_id') AS change_id,
    json_extract(detail, '$.author') AS author,
    strftime('%Y-%m-%dT%H:%M:%SZ', json_extract(detail, '$.authored'), 'unixepoch') AS time,
    json_extract(detail, '$.subject') AS subject,
    json_extract(file.value, '$.file') AS file,
    json_extract(change.value, '$.id') AS id,
    json_extract(change.value, '$.kind') AS kind,
    json_extract(change.value, '$.from') AS from_status,
    json_extract(change.value, '$.to') AS to_status,
    json_extract(change.value, '$.fields') AS fields
FROM revision, json_each(detail, '$.files') AS file, json_each(file.value, '$.changes') AS change;

CREATE VIEW links AS
SELECT lower(hex(revision.id)) AS commit_id,
    json_extract(trailer.value, '$.file') AS file,
    json_extract(trailer.value, '$.id') AS id,
    'trailer' AS via, json_extract(trailer.value, '$.key') AS trailer
FROM revision, json_each(detail, '$.trailers') AS trailer
UNION ALL
SELECT commit_id, file, id, 'status', NULL FROM changes WHERE kind = 'status';
