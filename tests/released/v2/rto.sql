BEGIN TRANSACTION;
CREATE TABLE rto_cases (
	digest VARCHAR(64) NOT NULL, 
	text TEXT NOT NULL, 
	PRIMARY KEY (digest)
);
INSERT INTO "rto_cases" VALUES('1152d72ea54b40f130245a53c14d7fd10e8539952daba80d4475045793d5a639','name = "reactor"
description = "A reactor with a recycle: the smallest case that uses the whole cycle"

[model]
path = "plant.py:model"
loops = "mcss"

[source]
file = "history.csv"
window = "60 min"

[tags.FI-101]
variable = "feed"
unit = "t/h"
valid = [0, 100]
sigma = 0.4
steady_std = 0.6

[tags.FI-102]
variable = "product"
unit = "t/h"
valid = [0, 100]
sigma = 0.3
steady_std = 0.5

[tags.FI-103]
variable = "recycle_out"
unit = "t/h"
valid = [0, 200]
sigma = 0.8
steady_std = 1.0

[reconcile.free]
k = { min = 2, max = 60 }
feed = { min = 0, max = 30 }

[optimise]
maximise = "profit"

[optimise.free]
feed = { min = 5, max = "FI-101.HI", max_move = 3 }

[limits]
recycle_out = { max = 7.5 }  # what the recycle compressor can take
');
CREATE TABLE rto_cycles (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	case_name TEXT NOT NULL, 
	time DATETIME NOT NULL, 
	stored DATETIME NOT NULL, 
	status VARCHAR(20) NOT NULL, 
	reason TEXT NOT NULL, 
	record TEXT NOT NULL, 
	case_digest VARCHAR(64) NOT NULL, 
	inherited TEXT NOT NULL, 
	memory TEXT, 
	samples BLOB NOT NULL, 
	FOREIGN KEY(case_digest) REFERENCES rto_cases (digest)
);
INSERT INTO "rto_cycles" VALUES(1,'reactor','2026-01-05 12:00:00.000000','2026-12-21 05:41:12.528640','published','The optimum meets every limit in a converged simulation.','{"case":"reactor","time":"2026-01-05T12:00:00+00:00","status":"published","reason":"The optimum meets every limit in a converged simulation.","measured":{"feed":10.497856388888897,"product":8.804306481481488,"recycle_out":6.838445000000005},"reconciled":{"feed":10.506717819285047,"k":17.869048135969326,"recycle":6.829583569602486,"product":8.799321926884428,"recycle_out":6.829583569602486,"profit":7706.501760921154},"offsets":{"feed":-0.008861430396150283,"product":0.0049845545970601535,"recycle_out":0.008861430397519854},"optimum":{"feed":10.947463579238187,"k":17.869048135969326,"recycle":7.491138565574101,"product":9.074678937844642,"recycle_out":7.491138565574116,"profit":7725.981871725028},"targets":{"feed":10.938602148842037,"recycle_out":7.499999995971636,"product":9.079663492441702},"gross_errors":[],"stats":{"reconcile":{"iterations":5,"model_calls":13,"seconds":0.15630055600013293,"loop_residual":0.0,"gradients":6,"unit_solves":null,"objective":0.011528444025379971,"closure":"g(g(p)) = g(p)","message":"the solver converged","progress":[[112.93658297354688,0.11253516021130223],[3.0643567789371975,0.0018675054525819966],[0.044655963195291394,0.00040231378517418767],[0.011577409100259043,4.638030338525411e-06],[0.011528449614594202,5.700811923640294e-10],[0.011528444025379971,0.0]]},"optimise":{"iterations":8,"model_calls":19,"seconds":0.06595008300064364,"loop_residual":2.0155858822703472e-15,"gradients":9,"unit_solves":null,"objective":7725.981871725028,"closure":"g(g(p)) = g(p)","message":"the solver converged","progress":[[7706.501760921154,0.0],[7706.737549599937,3.0444669187745365e-08],[7718.044451362301,0.00015779383954654455],[7723.733381988314,4.058173778232232e-05],[7725.416324285694,9.513403931533502e-06],[7725.887867109567,1.467576413404127e-06],[7725.9769931414785,7.272105687884843e-08],[7725.981856236091,2.3592247526631407e-10],[7725.981871725028,2.0155858822703472e-15]]}},"parameters":{"k":17.869048135969326},"decisions":["feed"],"limits":[{"variable":"feed","side":"min","kind":"bound","value":5.0,"offset":-0.008861430396150283,"tag":null,"active":false,"rank":null,"relax":0.0,"conflict":false,"price":null,"sigma":0.0,"back_off":0.0,"step":false,"note":""},{"variable":"feed","side":"max","kind":"bound","value":13.8888888888889,"offset":-0.008861430396150283,"tag":"FI-101.HI","active":false,"rank":null,"relax":0.0,"conflict":false,"price":null,"sigma":0.0,"back_off":0.0,"step":false,"note":""},{"variable":"recycle_out","side":"max","kind":"limit","value":7.5,"offset":0.008861430397519854,"tag":null,"active":true,"rank":null,"relax":0.0,"conflict":false,"price":8.434375763255467,"sigma":0.2922611582145015,"back_off":0.0,"step":false,"note":""},{"variable":"feed","side":"min","kind":"move","value":7.497856388888897,"offset":-0.008861430396150283,"tag":null,"active":false,"rank":null,"relax":0.0,"conflict":false,"price":null,"sigma":0.11111111111111122,"back_off":0.0,"step":false,"note":""},{"variable":"feed","side":"max","kind":"move","value":13.497856388888897,"offset":-0.008861430396150283,"tag":null,"active":false,"rank":null,"relax":0.0,"conflict":false,"price":null,"sigma":0.11111111111111122,"back_off":0.0,"step":false,"note":""}],"objective":{"variable":"profit","current":7706.501760921154,"optimum":7725.981871725028,"gain":19.480110803874595},"profit":null,"tags":{"FI-101":{"variable":"feed","unit":"t/h","measured":37.792283,"good":30,"bad":{},"fitted":true,"state":"good","steady":{"steady":true,"std":0.2797274533905183,"std_limit":0.6,"drift":0.21508699999998981,"drift_limit":0.3,"t":1.5330570071481766,"t_limit":3.1503522970416378,"autocorrelation":0.0,"r":null,"r_limit":null},"reconciled":37.82418414942614,"target":39.3789677358313,"scale":0.277777777777778,"offset":0.0,"noise":0.4,"z":-0.10737059199510812,"sensor":null,"doubt":null,"all_in":null},"FI-102":{"variable":"product","unit":"t/h","measured":31.69550333333333,"good":30,"bad":{},"fitted":true,"state":"good","steady":{"steady":true,"std":0.25182528501862705,"std_limit":0.5,"drift":0.08161199999999624,"drift_limit":0.25,"t":0.6052961895070939,"t_limit":3.349754264302497,"autocorrelation":0.08367687281977768,"r":null,"r_limit":null},"reconciled":31.677558936783914,"target":32.6867885727901,"scale":0.277777777777778,"offset":0.0,"noise":0.3,"z":0.10737059199510812,"sensor":null,"doubt":null,"all_in":null},"FI-103":{"variable":"recycle_out","unit":"t/h","measured":24.618402,"good":30,"bad":{},"fitted":true,"state":"good","steady":{"steady":true,"std":0.5138581706537184,"std_limit":1.0,"drift":0.20439500000000166,"drift_limit":0.5,"t":0.6300304906712685,"t_limit":3.1599331458029214,"autocorrelation":0.3368958307805573,"r":null,"r_limit":null},"reconciled":24.586500850568928,"target":26.999999985497865,"scale":0.277777777777778,"offset":0.0,"noise":0.8,"z":0.10737059199510812,"sensor":null,"doubt":null,"all_in":null}},"units":{"feed":"kg/s","k":"kg/s","product":"kg/s","recycle":"kg/s","recycle_out":"kg/s","profit":"USD/h"},"method":{"loops":"mcss","solver":"ipopt","derivatives":"exact"},"timings":{"acquire":0.0001941680002346402,"treat":0.006155043999569898,"detect":0.0006189369996718597,"reconcile":0.15858303899949533,"optimise":0.08462612800030911,"validate":0.0009078359998966334,"assess":0.0012686310001299717,"decide":0.00029588899997179396,"gate":0.000349107999682019,"total":0.25299877999896125},"intervals":{"feed":[10.36091085809502,10.652524780475074],"k":[17.10712699478096,18.630969277157693],"recycle":[6.425187819686921,7.23397931951805],"product":[8.663683468890946,8.93496038487791],"recycle_out":[6.425187819686921,7.23397931951805],"profit":[7410.464184335457,8002.539337506851]},"suspects":[],"global_test":{"statistic":0.011528444025379976,"freedom":1,"limit":3.8414588206941285,"passed":true},"unidentifiable":[],"at_bound":[],"covariance":[[0.0360386767484733]],"renewed":false,"what_if":{},"offline":false,"fingerprint":"eb4bb560dcd740b7","write_back":null,"adaptation":null,"warnings":[],"newest":{"FI-101.HI":{"last":50.0,"level":50.0,"noise":0.0},"FI-101":{"last":38.00635,"level":37.42862,"noise":0.379},"FI-102":{"last":31.46162,"level":31.46162,"noise":0.248},"FI-103":{"last":23.81038,"level":24.79779,"noise":0.6}},"fixed":{},"tested":null,"deviations":{"feed":0.0,"recycle_out":0.2922611582145015,"product":0.10972238092488161},"ideal":null,"advice":null,"withdrawn":null,"look_back":false,"moving":false}','1152d72ea54b40f130245a53c14d7fd10e8539952daba80d4475045793d5a639','{"reconciled":{},"optimum":{},"parameters":{},"offsets":{},"standing":{},"adaptation":{},"sensors":{},"prediction":{},"ratios":{},"time":null,"periods":1.0,"unseen":{},"meters":{},"prices":{},"stuck":{}}','{"reconciled":{"feed":10.506717819285047,"k":17.869048135969326,"recycle":6.829583569602486},"optimum":{"feed":10.947463579238187,"k":17.869048135969326,"recycle":7.491138565574101},"parameters":{"k":17.869048135969326},"offsets":{"feed":-0.008861430396150283,"product":0.0049845545970601535,"recycle_out":0.008861430397519854},"standing":{"issued":"2026-01-05T12:00:00+00:00","basis":"79c2acdbab50eb51","limits":[5.0,13.8888888888889,7.5],"targets":{"feed":10.938602148842037},"from":{"feed":10.497856388888897},"rows":[["FI-101","feed",39.3789677358313],["FI-103","recycle_out",26.999999985497865],["FI-102","product",32.6867885727901]],"excused":{},"changes":{"recycle_out":0.6615549959716303},"fixed":[],"states":{},"followed":false,"time":"2026-01-05T12:00:00+00:00","expires":"2026-01-05T14:00:00+00:00","readings":{"FI-101":37.792283,"FI-102":31.69550333333333,"FI-103":24.618402}},"adaptation":{},"sensors":{},"prediction":{"meters":{"FI-101":10.497856388888897,"FI-102":8.804306481481488,"FI-103":6.838445000000005},"reconciled":{"k":[0.21742,2.844,-1.3824],"feed":[0.44828,0.55172,0.13793],"recycle":[0.55172,-0.55172,0.86207]},"optimum":{"feed":[0.43237,0.60957,-0.56007],"recycle":[0.55172,-0.55172,-0.13793]}},"ratios":{},"time":"2026-01-05T12:00:00+00:00","periods":1.0,"unseen":{},"meters":{"FI-102":[31.46162,8.799321926884428,false],"FI-103":[23.81038,6.829583569602486,false]},"prices":{},"stuck":{}}',X'789CED55BB6E1B410CFC17D59705DF0F7F40107F83E1C28553B908603B8DE17F0FC90D60A78E8044802440374B2E7973A799E5DBE9EBED17043CDDBC9D9E5F1E7F3C9F6EEED0CD0D21E0E373205D17FF7C717F9C7E3E3CBD3EF69FC4BEC2C3E228E0A0C40D82DC0E8E05CA30997465192048388038AC81019A36504C9E88A7734E1B4E9A2AD7D4E9A30A1EDD99C279AA5279EF3121F09D4A9F220CDB6B439A76C23A5B95CD69F8B17AEE62F62912A6FC4D42866720D8000C0899A2A83B748401E62A7587DD0E8CB55ECEF787D7A7977E3970FCC5F7FEFDD8A6A0AB292E60F18729689158590157A45234287D5236A052F74442256A0F2D2E0FD04488D41B28A366A7884464AA2278F69415B0AF09A3EF2E72D2069E29038C91F7CD5177A464BE230A25F50692BE1B5B85864E11C6CD8B1886A960D976F640E030050D9CAA715F2590D3371BDD0941D98F6BE6B6DBA2D1F94DC157535CC0E2B32948171A881D05EA00AE1398A4D4CC75CE1628DD883740E44EE92AA995AE3B2296B3074B65D620001BF0CA9A1D32E551536380386AA7A20EEC292F5DDBA458CCA6B330D7142950992E2F62E925F9E66328039272089A3ACF3DCD7A843510A96154A0A6874D2421774A14CA669D4ADA4C4DBC86453F71320E9DE25933670802C7F98D81EBDBEDD51B17B0F8EC0D8505C77FF9734681BEFF0282465908');
CREATE TABLE rto_extremes (
	case_name TEXT NOT NULL, 
	hours INTEGER NOT NULL, 
	start DATETIME NOT NULL, 
	last_id INTEGER NOT NULL, 
	record TEXT NOT NULL, 
	PRIMARY KEY (case_name, hours, start)
);
INSERT INTO "rto_extremes" VALUES('reactor',1,'2026-01-05 12:00:00.000000',1,'[["targets","feed","t/h","current",37.792283,1767614400.0,37.792283,1767614400.0],["targets","product","t/h","current",31.69550333333333,1767614400.0,31.69550333333333,1767614400.0],["targets","recycle_out","t/h","current",24.618402,1767614400.0,24.618402,1767614400.0],["targets","feed","t/h","target",39.3789677358313,1767614400.0,39.3789677358313,1767614400.0],["targets","recycle_out","t/h","target",26.999999985497865,1767614400.0,26.999999985497865,1767614400.0],["targets","product","t/h","target",32.6867885727901,1767614400.0,32.6867885727901,1767614400.0],["offsets","FI-101","t/h","offset",-0.03190114942614031,1767614400.0,-0.03190114942614031,1767614400.0],["offsets","FI-102","t/h","offset",0.017944396549417263,1767614400.0,0.017944396549417263,1767614400.0],["offsets","FI-103","t/h","offset",0.031901149431071474,1767614400.0,0.031901149431071474,1767614400.0],["parameters","k","kg/s","estimate",17.869048135969326,1767614400.0,17.869048135969326,1767614400.0],["gain","profit","USD/h","expected gain",19.480110803874595,1767614400.0,19.480110803874595,1767614400.0]]');
INSERT INTO "rto_extremes" VALUES('reactor',4,'2026-01-05 12:00:00.000000',1,'[["targets","feed","t/h","current",37.792283,1767614400.0,37.792283,1767614400.0],["targets","product","t/h","current",31.69550333333333,1767614400.0,31.69550333333333,1767614400.0],["targets","recycle_out","t/h","current",24.618402,1767614400.0,24.618402,1767614400.0],["targets","feed","t/h","target",39.3789677358313,1767614400.0,39.3789677358313,1767614400.0],["targets","recycle_out","t/h","target",26.999999985497865,1767614400.0,26.999999985497865,1767614400.0],["targets","product","t/h","target",32.6867885727901,1767614400.0,32.6867885727901,1767614400.0],["offsets","FI-101","t/h","offset",-0.03190114942614031,1767614400.0,-0.03190114942614031,1767614400.0],["offsets","FI-102","t/h","offset",0.017944396549417263,1767614400.0,0.017944396549417263,1767614400.0],["offsets","FI-103","t/h","offset",0.031901149431071474,1767614400.0,0.031901149431071474,1767614400.0],["parameters","k","kg/s","estimate",17.869048135969326,1767614400.0,17.869048135969326,1767614400.0],["gain","profit","USD/h","expected gain",19.480110803874595,1767614400.0,19.480110803874595,1767614400.0]]');
INSERT INTO "rto_extremes" VALUES('reactor',16,'2026-01-05 00:00:00.000000',1,'[["targets","feed","t/h","current",37.792283,1767614400.0,37.792283,1767614400.0],["targets","product","t/h","current",31.69550333333333,1767614400.0,31.69550333333333,1767614400.0],["targets","recycle_out","t/h","current",24.618402,1767614400.0,24.618402,1767614400.0],["targets","feed","t/h","target",39.3789677358313,1767614400.0,39.3789677358313,1767614400.0],["targets","recycle_out","t/h","target",26.999999985497865,1767614400.0,26.999999985497865,1767614400.0],["targets","product","t/h","target",32.6867885727901,1767614400.0,32.6867885727901,1767614400.0],["offsets","FI-101","t/h","offset",-0.03190114942614031,1767614400.0,-0.03190114942614031,1767614400.0],["offsets","FI-102","t/h","offset",0.017944396549417263,1767614400.0,0.017944396549417263,1767614400.0],["offsets","FI-103","t/h","offset",0.031901149431071474,1767614400.0,0.031901149431071474,1767614400.0],["parameters","k","kg/s","estimate",17.869048135969326,1767614400.0,17.869048135969326,1767614400.0],["gain","profit","USD/h","expected gain",19.480110803874595,1767614400.0,19.480110803874595,1767614400.0]]');
INSERT INTO "rto_extremes" VALUES('reactor',64,'2026-01-03 00:00:00.000000',1,'[["targets","feed","t/h","current",37.792283,1767614400.0,37.792283,1767614400.0],["targets","product","t/h","current",31.69550333333333,1767614400.0,31.69550333333333,1767614400.0],["targets","recycle_out","t/h","current",24.618402,1767614400.0,24.618402,1767614400.0],["targets","feed","t/h","target",39.3789677358313,1767614400.0,39.3789677358313,1767614400.0],["targets","recycle_out","t/h","target",26.999999985497865,1767614400.0,26.999999985497865,1767614400.0],["targets","product","t/h","target",32.6867885727901,1767614400.0,32.6867885727901,1767614400.0],["offsets","FI-101","t/h","offset",-0.03190114942614031,1767614400.0,-0.03190114942614031,1767614400.0],["offsets","FI-102","t/h","offset",0.017944396549417263,1767614400.0,0.017944396549417263,1767614400.0],["offsets","FI-103","t/h","offset",0.031901149431071474,1767614400.0,0.031901149431071474,1767614400.0],["parameters","k","kg/s","estimate",17.869048135969326,1767614400.0,17.869048135969326,1767614400.0],["gain","profit","USD/h","expected gain",19.480110803874595,1767614400.0,19.480110803874595,1767614400.0]]');
INSERT INTO "rto_extremes" VALUES('reactor',256,'2025-12-26 00:00:00.000000',1,'[["targets","feed","t/h","current",37.792283,1767614400.0,37.792283,1767614400.0],["targets","product","t/h","current",31.69550333333333,1767614400.0,31.69550333333333,1767614400.0],["targets","recycle_out","t/h","current",24.618402,1767614400.0,24.618402,1767614400.0],["targets","feed","t/h","target",39.3789677358313,1767614400.0,39.3789677358313,1767614400.0],["targets","recycle_out","t/h","target",26.999999985497865,1767614400.0,26.999999985497865,1767614400.0],["targets","product","t/h","target",32.6867885727901,1767614400.0,32.6867885727901,1767614400.0],["offsets","FI-101","t/h","offset",-0.03190114942614031,1767614400.0,-0.03190114942614031,1767614400.0],["offsets","FI-102","t/h","offset",0.017944396549417263,1767614400.0,0.017944396549417263,1767614400.0],["offsets","FI-103","t/h","offset",0.031901149431071474,1767614400.0,0.031901149431071474,1767614400.0],["parameters","k","kg/s","estimate",17.869048135969326,1767614400.0,17.869048135969326,1767614400.0],["gain","profit","USD/h","expected gain",19.480110803874595,1767614400.0,19.480110803874595,1767614400.0]]');
CREATE TABLE rto_loops (
	case_name TEXT NOT NULL, 
	failures INTEGER NOT NULL, 
	mode VARCHAR(20) NOT NULL, 
	moved DATETIME, 
	PRIMARY KEY (case_name)
);
CREATE TABLE rto_schedulers (
	case_name TEXT NOT NULL, 
	time DATETIME NOT NULL, 
	state VARCHAR(20) NOT NULL, 
	plant_time DATETIME, 
	next_cycle DATETIME, 
	switch BOOLEAN, 
	switch_read DATETIME, 
	PRIMARY KEY (case_name)
);
INSERT INTO "rto_schedulers" VALUES('reactor','2026-12-21 05:41:12.915858','stopped','2026-12-21 05:41:07.655609',NULL,NULL,NULL);
CREATE TABLE rto_standing (
	case_name TEXT NOT NULL, 
	cycle_id INTEGER NOT NULL, 
	time DATETIME NOT NULL, 
	expires DATETIME NOT NULL, path TEXT, 
	PRIMARY KEY (case_name), 
	FOREIGN KEY(cycle_id) REFERENCES rto_cycles (id)
);
INSERT INTO "rto_standing" VALUES('reactor',1,'2026-01-05 12:00:00.000000','2026-01-05 14:00:00.000000','/plant/case.toml');
CREATE TABLE rto_targets (
	cycle_id INTEGER NOT NULL, 
	position INTEGER NOT NULL, 
	variable TEXT NOT NULL, 
	tag TEXT, 
	value DOUBLE NOT NULL, 
	unit TEXT NOT NULL, 
	role VARCHAR(20) NOT NULL, 
	PRIMARY KEY (cycle_id, position), 
	FOREIGN KEY(cycle_id) REFERENCES rto_cycles (id)
);
INSERT INTO "rto_targets" VALUES(1,0,'feed','FI-101',39.3789677358313,'t/h','decision');
INSERT INTO "rto_targets" VALUES(1,1,'recycle_out','FI-103',2.69999999854978653965e+01,'t/h','output');
INSERT INTO "rto_targets" VALUES(1,2,'product','FI-102',32.6867885727901,'t/h','output');
CREATE TABLE rto_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT rto_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "rto_version" VALUES('0002');
CREATE INDEX rto_cycles_by_id ON rto_cycles (case_name, id);
CREATE INDEX rto_cycles_by_time ON rto_cycles (case_name, time, id, status);
CREATE INDEX rto_cycles_by_status ON rto_cycles (case_name, status, id);
CREATE INDEX rto_cycles_by_digest ON rto_cycles (case_digest);
CREATE VIEW rto_current_targets AS
        SELECT s.case_name, t.tag, t.variable, t.value, t.unit, t.role, s.time, s.expires, s.cycle_id
        FROM rto_standing s JOIN rto_targets t ON t.cycle_id = s.cycle_id;
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('rto_cycles',1);
COMMIT;
