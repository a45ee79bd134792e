-- Version 1 lacks facts that only the commits have, so its history is dropped and indexed again.
DROP VIEW links;
DROP VIEW changes;
DROP VIEW commits;
DROP TABLE revision;

CREATE TABLE revision (
    -- Parents have a lower generation, so that rows come back in an order that can be linked up.
    generation INTEGER NOT NULL,
    id BLOB NOT NULL,
    parents BLOB NOT NULL,
    committed INTEGER NOT NULL,
    -- JSON, and only for a commit that changes a plan, has a trailer or could not be read.
    detail TEXT,
    -- Every commit has it, so that a new `link_pattern` needs no new index.
    subject TEXT NOT NULL,
    PRIMARY KEY (generation, id)
) WITHOUT ROWID;

-- What the views say of a commit that follows from the branches and from vine.toml, and not from the commit alone.
-- A commit with no row is not on the trunk, and its subject has no match.
CREATE TABLE label (
    id BLOB PRIMARY KEY,
    on_trunk INTEGER NOT NULL,
    -- A JSON array of what `link_pattern` finds in the subject, in lower case.
    matches TEXT NOT NULL,
    -- For a commit with a match, since `revision` may have no detail of it.
    detail TEXT
) WITHOUT ROWID;

CREATE VIEW commits AS
SELECT lower(hex(id)) AS commit_id,
    json_extract(detail, '$.change_id') AS change_id,
    json_extract(detail, '$.author') AS author,
    strftime('%Y-%m-%dT%H:%M:%SZ', json_extract(detail, '$.authored'), 'unixepoch') AS time,
    json_extract(detail, '$.subject') AS subject,
    strftime('%Y-%m-%dT%H:%M:%SZ', committed, 'unixepoch') AS committed,
    coalesce(on_trunk, 0) AS on_trunk
FROM (
    SELECT id, committed, on_trunk, coalesce(revision.detail, label.detail) AS detail
    FROM revision LEFT JOIN label USING (id)
)
WHERE detail IS NOT NULL;

CREATE VIEW changes AS
SELECT lower(hex(revision.id)) AS commit_id,
    json_extract(revision.detail, '$.change_id') AS change_id,
    json_extract(revision.detail, '$.author') AS author,
    strftime('%Y-%m-%dT%H:%M:%SZ', json_extract(revision.detail, '$.authored'), 'unixepoch') AS time,
    json_extract(revision.detail, '$.subject') AS subject,
    json_extract(file.value, '$.file') AS file,
    json_extract(change.value, '$.id') AS id,
    json_extract(change.value, '$.kind') AS kind,
    json_extract(change.value, '$.from') AS from_status,
    json_extract(change.value, '$.to') AS to_status,
    json_extract(change.value, '$.fields') AS fields,
    strftime('%Y-%m-%dT%H:%M:%SZ', committed, 'unixepoch') AS committed,
    coalesce(on_trunk, 0) AS on_trunk
FROM revision LEFT JOIN label ON label.id = revision.id,
    json_each(revision.detail, '$.files') AS file, json_each(file.value, '$.changes') AS change;

CREATE VIEW links AS
SELECT lower(hex(revision.id)) AS commit_id,
    json_extract(trailer.value, '$.file') AS file,
    json_extract(trailer.value, '$.id') AS id,
    'trailer' AS via, json_extract(trailer.value, '$.key') AS trailer,
    coalesce(on_trunk, 0) AS on_trunk
FROM revision LEFT JOIN label ON label.id = revision.id, json_each(revision.detail, '$.trailers') AS trailer
UNION ALL
SELECT commit_id, file, id, 'status', NULL, on_trunk FROM changes WHERE kind = 'status'
UNION ALL
SELECT lower(hex(label.id)), NULL, task.id, 'subject', NULL, on_trunk
FROM label CROSS JOIN json_each(matches) AS found CROSS JOIN (
    SELECT id, lower(id) AS folded FROM tasks UNION SELECT id, lower(id) FROM changes
) AS task
WHERE task.folded = found.value;
