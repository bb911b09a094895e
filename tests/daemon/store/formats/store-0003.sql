BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0003');
CREATE TABLE functions (
	id INTEGER NOT NULL, 
	"key" TEXT NOT NULL, 
	excitation_key TEXT NOT NULL, 
	sequence JSON NOT NULL, 
	generation INTEGER NOT NULL, 
	state TEXT NOT NULL, 
	pinned BOOLEAN NOT NULL, 
	origin TEXT NOT NULL, 
	coefficients JSON NOT NULL, 
	conditions JSON NOT NULL, 
	confirmed_u JSON, 
	clusters INTEGER NOT NULL, 
	fom FLOAT, 
	source TEXT, 
	created TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "functions" VALUES(1,'d5c4086d75b9','784df79f36a1','{"SW_h": 714285.71, "TD": 131072, "negative": false, "harmonic": 1, "P_3": 15.0, "XBB": 100.0, "DE": 3500.0, "serial": "00001", "falling": true, "low_hz": 71000.0, "high_hz": 714125, "steps": 1030}',1,'stale',0,'autophaser','[0.06968374944207284, 1396.234469572999, 6122.428319754846]','{"trap_v": 1.0, "accumulation_s": 0.1, "attenuation_db": 10.0}','[0.11767401688942986, 0.8418302237018875]',55,9.99681056905344256335e-01,'D:/data/old.d','2026-12-21T06:13:46.920+00:00');
INSERT INTO "functions" VALUES(2,'d5c4086d75b9','784df79f36a1','{"SW_h": 714285.71, "TD": 131072, "negative": false, "harmonic": 1, "P_3": 15.0, "XBB": 100.0, "DE": 3500.0, "serial": "00001", "falling": true, "low_hz": 71000.0, "high_hz": 714125, "steps": 1030}',2,'active',1,'autophaser','[0.06945666722564436, 1253.3685223040975, 6122.442006113441]','{"trap_v": 1.0, "accumulation_s": 0.1, "attenuation_db": 10.0}','[0.11778303836268432, 0.8260567050100612]',117,9.99589689192073693746e-01,'D:/data/new.d','2026-12-21T06:13:47.051+00:00');
CREATE TABLE jobs (
	id TEXT NOT NULL, 
	turn INTEGER NOT NULL, 
	source TEXT NOT NULL, 
	root TEXT NOT NULL, 
	name TEXT NOT NULL, 
	stamp TEXT NOT NULL, 
	status TEXT NOT NULL, 
	"key" TEXT, 
	words TEXT NOT NULL, 
	redo BOOLEAN NOT NULL, 
	redo_settings JSON, 
	record JSON NOT NULL, acquired FLOAT DEFAULT '0' NOT NULL, 
	PRIMARY KEY (id), 
	UNIQUE (turn)
);
INSERT INTO "jobs" VALUES('5aa214d7ac876aea',1,'D:/data/old.d','D:/out','old.d','fc55fdc4a8aece001886','absorption','d5c4086d75b9','old.d test absorption',0,NULL,'{"version": 1, "source": "D:/data/old.d", "output": "D:/out/old", "status": "absorption", "reason": null, "seconds": 0.2055, "phase": {"origin": "autophaser", "key": "d5c4086d75b9", "coefficients": [0.06968374944207284, 1396.234469572999, 6122.428319754846], "fom": 0.9996810569053443, "confirmed": true, "confirmed_mz": [178.76154902614593, 1278.688363097902], "confirmed_u": [0.11767401688942986, 0.8418302237018875], "peaks_used": 58, "clusters": 55, "residual_deg": 2.003042306799069, "false_alarm": 1.3014050025024356e-77, "predicted": false, "stored_id": null, "stored_refuted": false, "drift_deg": null, "fitted": [0.06968374944207284, 1396.234469572999, 6122.428319754846]}, "id": "5aa214d7ac876aea", "name": "old.d", "icrphase": "0.1.0", "notes": [], "points": 131072, "peaks": {"ions": 70, "artefacts": 0}, "gains": {"resolving_power": 2.104772512545187, "signal_to_noise": 1.41380407699009, "noise": 1.4141418933868408, "peaks": 59, "window": "half-hann"}, "files": ["1/acqu", "1/acqus", "1/fid", "1/pdata/1/1r", "1/pdata/1/proc", "1/pdata/1/procs", "peaks.csv"], "kind": "spectrum", "sample": "test", "digest": "cf568b8fda5c8d847d059e1f", "settings": {"window": "half-hann", "zero_fill": 1, "baseline": true, "method": "autophaser", "phase": null, "phid": false, "profile": false, "demodulation_hz": null, "folds": null, "vertical_phase": null}, "acquisition": {"bandwidth_hz": 714285.7142857143, "samples": 131072, "lowest_hz": 71000.0, "mz_range": [150.48734981252315, 1513.7268349011435], "harmonic": 1, "big_endian": false, "calibration": {"ml1": 107492770.0, "ml2": 12.0, "ml3": 0.0}, "conditions": {"trap_v": 1.0, "accumulation_s": 0.1, "attenuation_db": 10.0}, "predicted_phase": [0.0, 1253.2142857142858, 6122.448979591837], "sequence": {"SW_h": 714285.71, "TD": 131072, "negative": false, "harmonic": 1, "P_3": 15.0, "XBB": 100.0, "DE": 3500.0, "serial": "00001", "falling": true, "low_hz": 71000.0, "high_hz": 714125, "steps": 1030}}, "finished": "2026-12-21T06:13:46.928+00:00"}',1797833626.928);
INSERT INTO "jobs" VALUES('3bb402280eb2e4a1',2,'D:/data/new.d','D:/out','new.d','60c09e057c20fffcc2da','absorption','d5c4086d75b9','new.d test absorption',0,NULL,'{"version": 1, "source": "D:/data/new.d", "output": "D:/out/new", "status": "absorption", "reason": null, "seconds": 0.103, "phase": {"origin": "autophaser", "key": "d5c4086d75b9", "coefficients": [0.06945666722564436, 1253.3685223040975, 6122.442006113441], "fom": 0.9995896891920737, "confirmed": true, "confirmed_mz": [182.17492400772144, 1277.5049617357622], "confirmed_u": [0.11778303836268432, 0.8260567050100612], "peaks_used": 142, "clusters": 117, "residual_deg": 2.3562520384996173, "false_alarm": 1.771039556880976e-208, "predicted": false, "stored_id": null, "stored_refuted": true, "drift_deg": null, "fitted": [0.06945666722564436, 1253.3685223040975, 6122.442006113441]}, "id": "3bb402280eb2e4a1", "name": "new.d", "icrphase": "0.1.0", "notes": ["The stored function did not fit this spectrum, so a new one was found."], "points": 131072, "peaks": {"ions": 181, "artefacts": 0}, "gains": {"resolving_power": 2.08947886038659, "signal_to_noise": 1.413064434289125, "noise": 1.4136947393417358, "peaks": 149, "window": "half-hann"}, "files": ["1/acqu", "1/acqus", "1/fid", "1/pdata/1/1r", "1/pdata/1/proc", "1/pdata/1/procs", "peaks.csv"], "kind": "spectrum", "sample": "test", "digest": "abb407b4a122c3133cd53037", "settings": {"window": "half-hann", "zero_fill": 1, "baseline": true, "method": "autophaser", "phase": null, "phid": false, "profile": false, "demodulation_hz": null, "folds": null, "vertical_phase": null}, "acquisition": {"bandwidth_hz": 714285.7142857143, "samples": 131072, "lowest_hz": 71000.0, "mz_range": [150.48734981252315, 1513.7268349011435], "harmonic": 1, "big_endian": false, "calibration": {"ml1": 107492770.0, "ml2": 12.0, "ml3": 0.0}, "conditions": {"trap_v": 1.0, "accumulation_s": 0.1, "attenuation_db": 10.0}, "predicted_phase": [0.0, 1253.2142857142858, 6122.448979591837], "sequence": {"SW_h": 714285.71, "TD": 131072, "negative": false, "harmonic": 1, "P_3": 15.0, "XBB": 100.0, "DE": 3500.0, "serial": "00001", "falling": true, "low_hz": 71000.0, "high_hz": 714125, "steps": 1030}}, "finished": "2026-12-21T06:13:47.057+00:00"}',1797833627.057);
INSERT INTO "jobs" VALUES('18a83a05f3f6ee1e',3,'D:/data/blank.d','D:/out','blank.d','3ce4fe77fe0cf031dfdb','magnitude','d5c4086d75b9','blank.d test magnitude',0,NULL,'{"version": 1, "source": "D:/data/blank.d", "output": "D:/out/blank", "status": "magnitude", "reason": "No peak stands clear of the noise. Check the sample and the ion source.", "seconds": 0.0211, "phase": {"origin": null, "key": "d5c4086d75b9", "coefficients": null, "fom": null, "confirmed": false, "confirmed_mz": null, "confirmed_u": null, "peaks_used": 0, "clusters": 0, "residual_deg": null, "false_alarm": 1.0, "predicted": false, "stored_id": null, "stored_refuted": false, "drift_deg": null, "fitted": null}, "id": "18a83a05f3f6ee1e", "name": "blank.d", "icrphase": "0.1.0", "notes": [], "points": 131072, "peaks": {"ions": 0, "artefacts": 0}, "gains": null, "files": ["1/acqu", "1/acqus", "1/fid", "1/pdata/1/1r", "1/pdata/1/proc", "1/pdata/1/procs", "peaks.csv"], "kind": "spectrum", "sample": "test", "digest": "8d95bf61a36ee71bcab643db", "settings": {"window": "half-hann", "zero_fill": 1, "baseline": true, "method": "autophaser", "phase": null, "phid": false, "profile": false, "demodulation_hz": null, "folds": null, "vertical_phase": null}, "acquisition": {"bandwidth_hz": 714285.7142857143, "samples": 131072, "lowest_hz": 71000.0, "mz_range": [150.48734981252315, 1513.7268349011435], "harmonic": 1, "big_endian": false, "calibration": {"ml1": 107492770.0, "ml2": 12.0, "ml3": 0.0}, "conditions": {"trap_v": 1.0, "accumulation_s": 0.1, "attenuation_db": 10.0}, "predicted_phase": [0.0, 1253.2142857142858, 6122.448979591837], "sequence": {"SW_h": 714285.71, "TD": 131072, "negative": false, "harmonic": 1, "P_3": 15.0, "XBB": 100.0, "DE": 3500.0, "serial": "00001", "falling": true, "low_hz": 71000.0, "high_hz": 714125, "steps": 1030}}, "finished": "2026-12-21T06:13:47.094+00:00"}',1797833627.094);
INSERT INTO "jobs" VALUES('3235c344efd136b2',4,'D:/data/cut.d','D:/out','cut.d','','failed',NULL,'cut.d failed',0,NULL,'{"version": 1, "source": "D:/data/cut.d", "output": null, "status": "failed", "reason": "D:/data/cut.d/fid: the transient is cut short: 1 bytes, where TD = 131072 needs 524288. Copy the folder again, or acquire again.", "seconds": 0.0015, "phase": null, "id": "3235c344efd136b2", "name": "cut.d", "icrphase": "0.1.0", "finished": "2026-12-21T06:13:47.110+00:00"}',1797833627.11);
CREATE TABLE observations (
	id INTEGER NOT NULL, 
	"key" TEXT NOT NULL, 
	generation INTEGER NOT NULL, 
	origin TEXT NOT NULL, 
	fom FLOAT, 
	drift_deg FLOAT, 
	conditions JSON NOT NULL, 
	fitted JSON, 
	confirmed_u JSON, 
	created TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "observations" VALUES(1,'d5c4086d75b9',1,'autophaser',9.99681056905344256335e-01,NULL,'{"trap_v": 1.0, "accumulation_s": 0.1, "attenuation_db": 10.0}','[0.06968374944207284, 1396.234469572999, 6122.428319754846]','[0.11767401688942986, 0.8418302237018875]','2026-12-21T06:13:46.922+00:00');
INSERT INTO "observations" VALUES(2,'d5c4086d75b9',2,'autophaser',9.99589689192073693746e-01,NULL,'{"trap_v": 1.0, "accumulation_s": 0.1, "attenuation_db": 10.0}','[0.06945666722564436, 1253.3685223040975, 6122.442006113441]','[0.11778303836268432, 0.8260567050100612]','2026-12-21T06:13:47.053+00:00');
CREATE TABLE readings (
	id INTEGER NOT NULL, 
	data TEXT NOT NULL, 
	source TEXT NOT NULL, 
	method TEXT NOT NULL, 
	acquired FLOAT NOT NULL, 
	changed INTEGER NOT NULL, 
	retired BOOLEAN NOT NULL, 
	result TEXT NOT NULL, 
	name TEXT NOT NULL, 
	status TEXT NOT NULL, 
	duration_s FLOAT, 
	resolving_power FLOAT, 
	decay_time FLOAT, 
	drift FLOAT, 
	ion_current FLOAT, 
	mass_error FLOAT, 
	mass_shift JSON, 
	phase_drift JSON, 
	PRIMARY KEY (id), 
	UNIQUE (data)
);
INSERT INTO "readings" VALUES(1,'cf568b8fda5c8d847d059e1f','b820d626ac31fb21','d5c4086d75b9',1797833626.928,1,0,'5aa214d7ac876aea','old.d','absorption',0.0917504,NULL,NULL,NULL,NULL,NULL,NULL,'[null, null, null, null, 0.2619, 0.2595, 0.9101, 0.2137, 0.1704, 0.7801, 0.0428, 0.9586, 0.5274, 0.7492, 0.6241, 0.152, 0.3329, 0.1669, 0.6539, 0.794, 0.5871, 0.0332, 0.1324, 0.8846, 0.2898, 0.3481, 0.0594, 0.4237, 0.4411, 0.1115, 0.4349, 0.4114, 0.0409, null, null, null, null, null, null]');
INSERT INTO "readings" VALUES(2,'abb407b4a122c3133cd53037','6e75c8fc88b88e81','d5c4086d75b9',1797833627.057,2,0,'3bb402280eb2e4a1','new.d','absorption',0.0917504,NULL,NULL,NULL,NULL,NULL,NULL,'[null, null, null, null, 0.4037, 0.8297, 0.9087, 0.6408, 0.026, 0.0642, 0.7555, 0.0998, 0.0972, 0.7476, 0.0511, 0.0076, 0.6172, 0.8798, 0.7955, 0.3642, 0.586, 0.4609, 0.9887, 0.1697, 0.0037, 0.4907, 0.6308, 0.424, 0.8702, 0.9695, 0.7218, 0.1272, 0.1856, null, null, null, null, null, null]');
INSERT INTO "readings" VALUES(3,'8d95bf61a36ee71bcab643db','727bf79ada1aab1a','d5c4086d75b9',1797833627.094,3,0,'18a83a05f3f6ee1e','blank.d','magnitude',0.0917504,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "readings" VALUES(4,'c3a65ec1cdcd7cdf','c3a65ec1cdcd7cdf','',1797833627.11,4,0,'3235c344efd136b2','cut.d','failed',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
CREATE TABLE watches (
	folder TEXT NOT NULL, 
	first_start FLOAT NOT NULL, 
	PRIMARY KEY (folder)
);
CREATE INDEX ix_functions_key ON functions ("key");
CREATE INDEX ix_observations_key ON observations ("key");
CREATE INDEX ix_jobs_key ON jobs ("key");
CREATE INDEX ix_jobs_redo ON jobs (redo);
CREATE INDEX ix_jobs_status ON jobs (status);
CREATE INDEX ix_jobs_stamp ON jobs (stamp);
CREATE INDEX ix_readings_acquired ON readings (acquired);
CREATE INDEX ix_readings_changed ON readings (changed);
CREATE INDEX ix_readings_source ON readings (source);
CREATE INDEX ix_readings_by_method ON readings (method, acquired, changed);
CREATE INDEX ix_readings_to_learn ON readings (method, retired);
CREATE INDEX ix_jobs_by_acquisition ON jobs (acquired, name);
COMMIT;
