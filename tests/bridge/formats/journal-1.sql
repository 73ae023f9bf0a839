BEGIN TRANSACTION;
CREATE TABLE forced (dimension TEXT, chunk_x INTEGER, chunk_z INTEGER, PRIMARY KEY (dimension, chunk_x, chunk_z));
CREATE TABLE lights (
    run INTEGER, chunk_x INTEGER, chunk_z INTEGER, x INTEGER, y INTEGER, z INTEGER,
    block TEXT, side TEXT, support TEXT, replaces TEXT, state INTEGER,
    PRIMARY KEY (run, chunk_x, chunk_z, x, y, z)
) WITHOUT ROWID
;
INSERT INTO "lights" VALUES(1,0,0,14,2,3,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
INSERT INTO "lights" VALUES(1,1,0,28,2,3,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
CREATE TABLE runs (
    number INTEGER PRIMARY KEY, id TEXT UNIQUE, started TEXT, dimension TEXT, via TEXT, player TEXT, status TEXT
);
INSERT INTO "runs" VALUES(1,'20261220-075032-d4bb','2026-12-20T07:50:32.844126+00:00','minecraft:overworld','save',NULL,'done');
COMMIT;
PRAGMA user_version = 1;
