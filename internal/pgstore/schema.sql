CREATE TABLE trustlog_head (
    one     boolean PRIMARY KEY DEFAULT true CHECK (one),
    format  integer NOT NULL,
    version bigint NOT NULL, -- counts the commits that changed anything
    writer  text NOT NULL,   -- the node that made the last of them
    size    bigint NOT NULL,
    root    bytea NOT NULL
);

CREATE TABLE trustlog_entries (
    index bigint PRIMARY KEY,
    hash  bytea NOT NULL,
    leaf  bytea NOT NULL,
    annex bytea
);

-- The tile levels above the leaves' own hashes.
CREATE TABLE trustlog_hashes (
    level integer,
    index bigint,
    hash  bytea NOT NULL,
    PRIMARY KEY (level, index)
);

CREATE TABLE trustlog_claims (
    key   bytea PRIMARY KEY,
    index bigint NOT NULL,
    size  bigint NOT NULL,
    value bytea
);

-- A deleted record stays as a null, so that every node learns of it.
CREATE TABLE trustlog_records (
    key     bytea PRIMARY KEY,
    value   bytea,
    version bigint NOT NULL
);
CREATE INDEX ON trustlog_records (version);

CREATE TABLE trustlog_leases (
    name    text PRIMARY KEY,
    holder  text NOT NULL,
    expires timestamptz NOT NULL
);

-- What the witnesses have said.
CREATE TABLE trustlog_notes (
    key   text PRIMARY KEY,
    value bytea NOT NULL
);

-- The planner's statistics would keep samples of what may have to be erased.
ALTER TABLE trustlog_entries ALTER annex SET STATISTICS 0;
ALTER TABLE trustlog_records ALTER value SET STATISTICS 0;
