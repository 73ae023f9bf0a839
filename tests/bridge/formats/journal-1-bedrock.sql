BEGIN TRANSACTION;
CREATE TABLE forced (dimension TEXT, chunk_x INTEGER, chunk_z INTEGER, PRIMARY KEY (dimension, chunk_x, chunk_z));
CREATE TABLE lights (
    run INTEGER, chunk_x INTEGER, chunk_z INTEGER, x INTEGER, y INTEGER, z INTEGER,
    block TEXT, side TEXT, support TEXT, replaces TEXT, state INTEGER,
    PRIMARY KEY (run, chunk_x, chunk_z, x, y, z)
) WITHOUT ROWID
;
INSERT INTO "lights" VALUES(1,0,0,2,2,10,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
INSERT INTO "lights" VALUES(1,0,0,3,2,4,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
INSERT INTO "lights" VALUES(1,0,0,4,2,11,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
INSERT INTO "lights" VALUES(1,0,0,7,2,7,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
INSERT INTO "lights" VALUES(1,0,0,8,2,2,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
INSERT INTO "lights" VALUES(1,0,0,9,2,13,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
INSERT INTO "lights" VALUES(1,0,0,11,2,10,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
INSERT INTO "lights" VALUES(1,0,0,12,2,5,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
INSERT INTO "lights" VALUES(1,0,0,13,2,10,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
INSERT INTO "lights" VALUES(1,1,0,16,2,2,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
INSERT INTO "lights" VALUES(1,1,0,17,2,7,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
INSERT INTO "lights" VALUES(1,1,0,17,2,13,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
INSERT INTO "lights" VALUES(1,1,0,20,2,5,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
INSERT INTO "lights" VALUES(1,1,0,21,2,10,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
INSERT INTO "lights" VALUES(1,1,0,24,2,2,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
INSERT INTO "lights" VALUES(1,1,0,25,2,7,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
INSERT INTO "lights" VALUES(1,1,0,25,2,13,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
INSERT INTO "lights" VALUES(1,1,0,29,2,4,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
INSERT INTO "lights" VALUES(1,1,0,29,2,10,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
CREATE TABLE runs (
    number INTEGER PRIMARY KEY, id TEXT UNIQUE, started TEXT, dimension TEXT, via TEXT, player TEXT, status TEXT
);
INSERT INTO "runs" VALUES(1,'20261220-143902-f889','2026-12-20T14:39:02.427754+00:00','minecraft:overworld','save',NULL,'done');
COMMIT;
PRAGMA user_version = 1;
