BEGIN TRANSACTION;
CREATE TABLE forced (dimension TEXT, chunk_x INTEGER, chunk_z INTEGER, PRIMARY KEY (dimension, chunk_x, chunk_z));
CREATE TABLE former_light (run INTEGER, chunk_x INTEGER, chunk_z INTEGER, digest BLOB, oddities BLOB, PRIMARY KEY (run, chunk_x, chunk_z));
INSERT INTO "former_light" VALUES(1,0,0,X'E52BE65F38590DE9870C41D0497F0305',X'785E636180007D660686FF0C0C0C8C0C0C0C02209A9109C46400001A29014C');
INSERT INTO "former_light" VALUES(1,1,0,X'B118B97708AF8BA57368339652ABD04C',X'785EE36260606064606050608230406C7E0606860F5071109F0FCA0689333231323233814806385060616048F567D707004AE1026C');
INSERT INTO "former_light" VALUES(1,2,0,X'01DB56E1F37ACD1782FE9E3EC1C71837',X'');
CREATE TABLE lights (
    run INTEGER, chunk_x INTEGER, chunk_z INTEGER, x INTEGER, y INTEGER, z INTEGER,
    block TEXT, side TEXT, support TEXT, replaces TEXT, state INTEGER,
    PRIMARY KEY (run, chunk_x, chunk_z, x, y, z)
) WITHOUT ROWID
;
INSERT INTO "lights" VALUES(1,0,0,14,2,3,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
INSERT INTO "lights" VALUES(1,1,0,28,2,3,'minecraft:torch','down','minecraft:stone','minecraft:air',2);
CREATE TABLE runs (number INTEGER PRIMARY KEY, id TEXT UNIQUE, started TEXT, dimension TEXT, via TEXT, player TEXT, status TEXT, area TEXT, world TEXT, undo_box TEXT, mod_blocks TEXT);
INSERT INTO "runs" VALUES(1,'20261220-144347-b2c3','2026-12-20T14:43:47.184714+00:00','minecraft:overworld','save',NULL,'done','{"box": null, "centre": [20, 3, 3], "radius": 30, "chunks": 3, "inverted": false}',NULL,NULL,'[{"pattern": "mod:*", "like": "stone", "natural": null, "emission": null}]');
COMMIT;
PRAGMA user_version = 2;
