BEGIN TRANSACTION;
CREATE TABLE rto_cases (
	digest VARCHAR(64) NOT NULL, 
	text TEXT NOT NULL, 
	PRIMARY KEY (digest)
);
INSERT INTO "rto_cases" VALUES('9c960129596a7d419074121fcc07e60b33ae5fc8a04e989ae32bd7830a01d299','name = "closed-loop"
description = "The reactor in closed loop"

[model]
path = "plant.py:model"
loops = "mcss"

[source]
url = "${PLANT_URL}"
clock = "source"
window = "60 min"

[tags.FI-101]
column = "ns=2;s=FI-101"
variable = "feed"
unit = "t/h"
valid = [0, 100]
sigma = 0.4
steady_std = 0.6

[tags.FI-102]
column = "ns=2;s=FI-102"
variable = "product"
unit = "t/h"
valid = [0, 100]
sigma = 0.3
steady_std = 0.5

[tags.FI-103]
column = "ns=2;s=FI-103"
variable = "recycle_out"
unit = "t/h"
valid = [0, 200]
sigma = 0.8
steady_std = 1.0

[tags."FI-101.HI"]
column = "ns=2;s=FI-101.HI"
unit = "t/h"
latest = true

[reconcile.free]
k = { min = 2, max = 60 }
feed = { min = 0, max = 30 }

[optimise]
maximise = "profit"

[optimise.free]
feed = { min = 5, max = "FI-101.HI", max_move = 3 }

[limits]
recycle_out = { max = 7.5 }  # what the recycle compressor can take

[publish]
closed_loop = true
switch = "ns=2;s=ON"
sequence = "ns=2;s=SEQ"
write = { FI-101 = "ns=2;s=FI-101.SP" }

[schedule]
every = "10 min"
settle = "0 s"
max_failures = 2

[store]
url = "sqlite:///operation.db"
');
INSERT INTO "rto_cases" VALUES('27414cef8102e821179ac8c3f9a1f4ba9c145a9df0cf4c19cb6d67c5283ce434','name = "adaptive"
description = "The reactor with modifier adaptation"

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
strategy = "modifier-adaptation"

[optimise.adaptation]
measured_objective = "3600 * (0.9 * product - 0.55 * feed)"

[optimise.free]
feed = { min = 5, max = "FI-101.HI", max_move = 3 }

[limits]
recycle_out = { max = 7.5 }  # what the recycle compressor can take

[store]
url = "sqlite:///operation.db"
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
INSERT INTO "rto_cycles" VALUES(1,'closed-loop','2026-01-05 11:30:00.000000','2026-12-21 03:54:39.549428','published','The optimum meets every limit in a converged simulation.','{"case":"closed-loop","time":"2026-01-05T11:30:00+00:00","status":"published","reason":"The optimum meets every limit in a converged simulation.","measured":{"feed":10.515790092592605,"product":8.815192870370376,"recycle_out":6.79463694444445},"reconciled":{"feed":10.514720858876672,"k":17.96489256611302,"recycle":6.795706178157445,"product":8.81579431433731,"recycle_out":6.795706178157445,"profit":7744.026277877073},"offsets":{"feed":0.0010692337159330378,"product":-0.0006014439669339566,"recycle_out":-0.0010692337129949436},"optimum":{"feed":10.986512080015451,"k":17.96489256611302,"recycle":7.501069230413262,"product":9.111244772412135,"recycle_out":7.501069230413262,"profit":7767.139144184724},"targets":{"feed":10.987581313731384,"recycle_out":7.499999996700267,"product":9.110643328445201},"gross_errors":[],"stats":{"reconcile":{"iterations":4,"model_calls":11,"seconds":0.025959192000016174,"loop_residual":0.0,"gradients":5,"unit_solves":null,"objective":0.0001678449674576964,"closure":"g(g(p)) = g(p)","message":"the solver converged","progress":[[114.80456833820904,0.11324184319035537],[0.33465363556576183,0.004590130783686862],[0.00040301778475935736,3.052551330137403e-05],[0.00016779095938441083,4.592055071773709e-08],[0.0001678449674576964,0.0]]},"optimise":{"iterations":8,"model_calls":19,"seconds":0.015007706999995207,"loop_residual":0.0,"gradients":9,"unit_solves":null,"objective":7767.139144184724,"closure":"g(g(p)) = g(p)","message":"the solver converged","progress":[[7744.026277877073,0.0],[7744.752139907446,2.4625174465925225e-07],[7757.467071466336,0.000157133128706287],[7764.291775258506,5.5618538304273466e-05],[7766.474545272814,1.1226509914267264e-05],[7767.042116629271,1.5273515539442623e-06],[7767.135516755307,5.4607673008613544e-08],[7767.1391385783445,8.78790076160707e-11],[7767.139144184724,0.0]]}},"parameters":{"k":17.96489256611302},"decisions":["feed"],"limits":[{"variable":"feed","side":"min","kind":"bound","value":5.0,"offset":0.0010692337159330378,"tag":null,"active":false,"rank":null,"relax":0.0,"conflict":false,"price":null,"sigma":0.0,"back_off":0.0},{"variable":"feed","side":"max","kind":"bound","value":13.8888888888889,"offset":0.0010692337159330378,"tag":"FI-101.HI","active":false,"rank":null,"relax":0.0,"conflict":false,"price":null,"sigma":0.0,"back_off":0.0},{"variable":"recycle_out","side":"max","kind":"limit","value":7.5,"offset":-0.0010692337129949436,"tag":null,"active":true,"rank":null,"relax":0.0,"conflict":false,"price":10.256826258587656,"sigma":0.2929246470982593,"back_off":0.0},{"variable":"feed","side":"min","kind":"move","value":7.515790092592605,"offset":0.0010692337159330378,"tag":null,"active":false,"rank":null,"relax":0.0,"conflict":false,"price":null,"sigma":0.11111111111111122,"back_off":0.0},{"variable":"feed","side":"max","kind":"move","value":13.515790092592605,"offset":0.0010692337159330378,"tag":null,"active":false,"rank":null,"relax":0.0,"conflict":false,"price":null,"sigma":0.11111111111111122,"back_off":0.0}],"objective":{"variable":"profit","current":7744.026277877073,"optimum":7767.139144184724,"gain":23.11286630765062},"profit":null,"tags":{"FI-101":{"variable":"feed","unit":"t/h","measured":37.85684433333334,"good":30,"bad":{},"fitted":true,"state":"good","steady":{"steady":true,"std":0.23026619981475055,"std_limit":0.6,"drift":0.13710899999999526,"drift_limit":0.3,"t":0.8720466374059748,"t_limit":3.1517005146957606,"autocorrelation":0.3557743039959822,"r":null,"r_limit":null},"reconciled":37.85299509195599,"target":39.55529272943295,"scale":0.277777777777778,"offset":0.0,"noise":0.4,"z":0.012955499506298335,"sensor":null},"FI-102":{"variable":"product","unit":"t/h","measured":31.73469433333333,"good":30,"bad":{},"fitted":true,"state":"good","steady":{"steady":true,"std":0.29859896211662645,"std_limit":0.5,"drift":0.1202670000000019,"drift_limit":0.25,"t":0.8175821344181102,"t_limit":3.1802750324193556,"autocorrelation":0.0,"r":null,"r_limit":null},"reconciled":31.73685953161429,"target":32.7983159824027,"scale":0.277777777777778,"offset":0.0,"noise":0.3,"z":-0.012955499506298335,"sensor":null},"FI-103":{"variable":"recycle_out","unit":"t/h","measured":24.460693,"good":30,"bad":{},"fitted":true,"state":"good","steady":{"steady":true,"std":0.4993217381411954,"std_limit":1.0,"drift":0.2983740000000026,"drift_limit":0.5,"t":1.024687140846713,"t_limit":3.1861361570081317,"autocorrelation":0.2265245417645867,"r":null,"r_limit":null},"reconciled":24.464542241366782,"target":26.999999988120937,"scale":0.277777777777778,"offset":0.0,"noise":0.8,"z":-0.012955499506298335,"sensor":null}},"units":{"feed":"kg/s","k":"kg/s","product":"kg/s","recycle":"kg/s","recycle_out":"kg/s","profit":"USD/h"},"method":{"loops":"mcss","solver":"ipopt","derivatives":"exact"},"timings":{"acquire":4.5169999793870375e-06,"treat":0.001691897999990033,"detect":0.0006571239999857426,"reconcile":0.029248527000049762,"optimise":0.015281272999970952,"validate":0.0004327220000277521,"assess":0.0010145639999450395,"total":0.048757848999969156,"decide":0.00042722400002048744},"intervals":{"feed":[10.368913897686644,10.660527820066699],"k":[17.195259142950942,18.734525989275095],"recycle":[6.391310428241881,7.20010192807301],"product":[8.680155856343829,8.951432772330792],"recycle_out":[6.391310428241881,7.20010192807301],"profit":[7447.988701291376,8040.06385446277]},"suspects":[],"global_test":{"statistic":0.00016784496745769642,"freedom":1,"limit":3.8414588206941285,"passed":true},"unidentifiable":[],"at_bound":[],"covariance":[[0.03636389935992131]],"renewed":false,"what_if":{},"offline":false,"fingerprint":"eb4bb560dcd740b7","write_back":{"written":true,"reason":"Written to the control system and read back.","sequence":1,"failed":false},"adaptation":null,"warnings":[]}','9c960129596a7d419074121fcc07e60b33ae5fc8a04e989ae32bd7830a01d299','{"reconciled":{},"optimum":{},"parameters":{},"offsets":{},"standing":{},"adaptation":{},"sensors":{},"prediction":{}}','{"reconciled":{"feed":10.514720858876672,"k":17.96489256611302,"recycle":6.795706178157445},"optimum":{"feed":10.986512080015451,"k":17.96489256611302,"recycle":7.501069230413262},"parameters":{"k":17.96489256611302},"offsets":{"feed":0.0010692337159330378,"product":-0.0006014439669339566,"recycle_out":-0.0010692337129949436},"standing":{"targets":{"feed":10.987581313731384},"limits":[5.0,13.8888888888889,7.5],"basis":"6123cc4f50aa837d","time":"2026-01-05T11:30:00+00:00","expires":"2026-01-05T13:30:00+00:00"},"adaptation":{},"sensors":{},"prediction":{"meters":{"FI-101":10.515790092592605,"FI-102":8.815192870370376,"FI-103":6.79463694444445},"reconciled":{"k":[0.21171,2.8639,-1.3992],"feed":[0.44828,0.55172,0.13793],"recycle":[0.55172,-0.55172,0.86207]},"optimum":{"feed":[0.4311,0.6138,-0.56516],"recycle":[0.55172,-0.55172,-0.13793]}}}',X'789CED55BB6E1B410CFC17D59703DF0F076E03FB1B02172E9CCA0802C84E63F8DF43725DC8B56324022401BA597248CE9D766E5F0E3F8FD7F4F578FDEDF60B021EAE5E0EC7A7875FC7C3D5777473838493CF867459FCF3C5DD76F87DFFF8FCD07F12FB1E69861BC70EA26E0D90C1740046477C1715A2064E01932281EC4032E68020275945B28A4C99620005E9B40945992A205CE408E529F7B0213B28F15BC35103CA309974E5552D48388038D628409B098AC913F1745EBA3869AA5C53A78F2A78CC3D84F35465291D8E0981D7F3F971FFFCF8D4CF07B60F7CEF5EB777F6A08B3DCE60F1CE1EB4D75E01DF18CB27127D2566C60666407D55B218463AAD4CB09035284BC802F6D605CD693889918BAC39144689DAB1351115B5232260DC1192BEB604A5D150FB9472C4D42E8FD54562B85C5E185941A4335219751A53A991A98AE0253D7589010C5B454E33DB33658031F21A8E2AFA69DEE08B37CE6071EA0D929DB936D256C022EA38E84830628340311F502785AE541F2FC4F522EEF77847D417D994CA0B9D42646F10983EA93A0C74FAB8935903A81C0FD9AC4768790ACA6505D88A3555C932E5822253DE8DA9391A48A3A704E6703041A77394F34661D669320A25EA1C19205E9E1C61B16EA72CB96E90C56C3A0BB3C7A71904F79BDB8B47CE6071EA11851DB6FFF2E72FEED3D73FB76662AD');
INSERT INTO "rto_cycles" VALUES(2,'closed-loop','2026-01-05 12:30:00.000000','2026-12-21 03:54:41.096906','infeasible','No operating point meets the limits: feed <= 0.277778 (FI-101.HI) and feed >= 7.50683 (max_move) cannot both hold; one must give way by 7.229 kg/s.','{"case":"closed-loop","time":"2026-01-05T12:30:00+00:00","status":"infeasible","reason":"No operating point meets the limits: feed <= 0.277778 (FI-101.HI) and feed >= 7.50683 (max_move) cannot both hold; one must give way by 7.229 kg/s.","measured":{"feed":10.506831388888898,"product":8.794536851851857,"recycle_out":6.808374629629634},"reconciled":{"feed":10.501203317371449,"k":17.884822229065193,"recycle":6.814002701950951,"product":8.797702641883708,"recycle_out":6.814002701950954,"profit":7712.173991307745},"offsets":{"feed":0.005628071517449484,"product":-0.0031657900318506904,"recycle_out":-0.005628072321319344},"optimum":{},"targets":{},"gross_errors":[],"stats":{"reconcile":{"iterations":1,"model_calls":5,"seconds":0.01888691800002107,"loop_residual":3.5011995064618695e-11,"gradients":2,"unit_solves":null,"objective":0.0046503134722352445,"closure":"g(g(p)) = g(p)","message":"the solver converged","progress":[[0.004629141152515468,3.4568044717961825e-06],[0.0046503134722352445,3.5011995064618695e-11]]},"optimise":{"iterations":0,"model_calls":0,"seconds":0.0,"loop_residual":null,"gradients":0,"unit_solves":null,"objective":null,"closure":"","message":"","progress":[]}},"parameters":{"k":17.884822229065193},"decisions":["feed"],"limits":[{"variable":"feed","side":"max","kind":"bound","value":0.277777777777778,"offset":0.005628071517449484,"tag":"FI-101.HI","active":false,"rank":null,"relax":7.22905361111112,"conflict":true,"price":null,"sigma":null,"back_off":0.0},{"variable":"feed","side":"min","kind":"move","value":7.506831388888898,"offset":0.005628071517449484,"tag":null,"active":false,"rank":null,"relax":7.22905361111112,"conflict":true,"price":null,"sigma":null,"back_off":0.0},{"variable":"feed","side":"min","kind":"bound","value":5.0,"offset":0.005628071517449484,"tag":null,"active":false,"rank":null,"relax":0.0,"conflict":false,"price":null,"sigma":null,"back_off":0.0},{"variable":"recycle_out","side":"max","kind":"limit","value":7.5,"offset":-0.005628072321319344,"tag":null,"active":false,"rank":null,"relax":0.0,"conflict":false,"price":null,"sigma":null,"back_off":0.0},{"variable":"feed","side":"max","kind":"move","value":13.506831388888898,"offset":0.005628071517449484,"tag":null,"active":false,"rank":null,"relax":0.0,"conflict":false,"price":null,"sigma":null,"back_off":0.0}],"objective":null,"profit":null,"tags":{"FI-101":{"variable":"feed","unit":"t/h","measured":37.824593,"good":30,"bad":{},"fitted":true,"state":"good","steady":{"steady":true,"std":0.30355719606656145,"std_limit":0.6,"drift":0.1054680000000019,"drift_limit":0.3,"t":0.5952085686649492,"t_limit":3.2093428255344993,"autocorrelation":0.20612176140843508,"r":null,"r_limit":null},"reconciled":37.80433194253718,"target":null,"scale":0.277777777777778,"offset":0.0,"noise":0.4,"z":0.06819320853099153,"sensor":null},"FI-102":{"variable":"product","unit":"t/h","measured":31.66033266666666,"good":30,"bad":{},"fitted":true,"state":"good","steady":{"steady":true,"std":0.2439479574224279,"std_limit":0.5,"drift":0.06765399999999744,"drift_limit":0.25,"t":0.6091095481040834,"t_limit":3.2123727889070883,"autocorrelation":0.0,"r":null,"r_limit":null},"reconciled":31.671729510781322,"target":null,"scale":0.277777777777778,"offset":0.0,"noise":0.3,"z":-0.06819320853099153,"sensor":null},"FI-103":{"variable":"recycle_out","unit":"t/h","measured":24.510148666666662,"good":30,"bad":{},"fitted":true,"state":"good","steady":{"steady":true,"std":0.4818666369495375,"std_limit":1.0,"drift":0.5859880000000004,"drift_limit":0.5,"t":2.162641190317179,"t_limit":3.150701960514165,"autocorrelation":0.3503238090140018,"r":null,"r_limit":null},"reconciled":24.53040972702341,"target":null,"scale":0.277777777777778,"offset":0.0,"noise":0.8,"z":-0.06819320853099153,"sensor":null}},"units":{"feed":"kg/s","k":"kg/s","product":"kg/s","recycle":"kg/s","recycle_out":"kg/s","profit":"USD/h"},"method":{"loops":"mcss","solver":"ipopt","derivatives":"exact"},"timings":{"acquire":4.225999987284013e-06,"treat":0.00161314100000709,"detect":0.0006694219999872075,"reconcile":0.021935627000004843,"optimise":0.0002886179999563865,"total":0.024729707999938455,"decide":0.0002186739999956444},"intervals":{"feed":[10.355396356181421,10.647010278561476],"k":[17.12054548673201,18.649098971398377],"recycle":[6.409606952035387,7.218398451866515],"product":[8.662064183890227,8.93334109987719],"recycle_out":[6.409606952035389,7.218398451866518],"profit":[7416.136414722048,8008.211567893442]},"suspects":[],"global_test":{"statistic":0.0046503136897512965,"freedom":1,"limit":3.8414588206941285,"passed":true},"unidentifiable":[],"at_bound":[],"covariance":[],"renewed":false,"what_if":{},"offline":false,"fingerprint":"eb4bb560dcd740b7","write_back":null,"adaptation":null,"warnings":[]}','9c960129596a7d419074121fcc07e60b33ae5fc8a04e989ae32bd7830a01d299','{"reconciled":{"feed":10.514720858876672,"k":17.96489256611302,"recycle":6.795706178157445},"optimum":{"feed":10.986512080015451,"k":17.96489256611302,"recycle":7.501069230413262},"parameters":{"k":17.96489256611302},"offsets":{"feed":0.0010692337159330378,"product":-0.0006014439669339566,"recycle_out":-0.0010692337129949436},"standing":{"targets":{"feed":10.987581313731384},"limits":[5.0,13.8888888888889,7.5],"basis":"6123cc4f50aa837d","time":"2026-01-05T11:30:00+00:00","expires":"2026-01-05T13:30:00+00:00"},"adaptation":{},"sensors":{},"prediction":{"meters":{"FI-101":10.515790092592605,"FI-102":8.815192870370376,"FI-103":6.79463694444445},"reconciled":{"k":[0.21171,2.8639,-1.3992],"feed":[0.44828,0.55172,0.13793],"recycle":[0.55172,-0.55172,0.86207]},"optimum":{"feed":[0.4311,0.6138,-0.56516],"recycle":[0.55172,-0.55172,-0.13793]}}}',NULL,X'789CED55CB4E1B510CFD97ACA723BF1F546CABF20D88050BBA4255A5001BC4BFD7F64502D62D429192289A736D1FDB99F1193F1F7E1F2FE9FBF1F2C7D537043C5C3C1F8E0F777F8E878B6B7473433278FB6C48E7C3971F6EB6C3D3EDFDE35D3F24F6DD84C0378E9D22EBEABB63D83AD7E36B4308AB345036A77601ABE73664F6210953DAB05370480836000342861455A12D0C3057A90A2B1D18EB90D29A5416519F2690C17400864F0151A169CB29605C242B5F32E68020275924592453A6184041534A4271FE5402E10A8E50AE9BF3EBF6F1FEA16F0E6CFFF0BD79D93E6883CEDA3881C3076D600DB14A4D0BEE35EECC03A046BE81A48B34B032C5588C714010F74096055D27D820B000EDA081C3729EBC86DCA2C39A425D0E41992466D6A3DB69B155525C0F98D8C81542CC8C2B16689A238B95CD69798285264B094216B0D72C585A9E98C4C815AC39215C2DE45444C56953A414FA69D2E0B3344EE0F05E1AA4F5C2678FAD80B1D5762880E935F624BB1ACA80A4A4BE9A3ADB807A0FCB00118D06B5496C2C09B95CA250526B57922E9678CD6355E07AC36B5B3CBDF60F716F199E3CCC11C3B288D50507233628C5990FA845A1CBD5DBA5E8AEAFFDD43E5BC1A65462681722FB2A913E2EA58A9AEA4E368D95AA9327B8D5FA69FAC0FDE7D559222770782F1185BD9C5FF3FB8F93F8F2173EC35B85');
INSERT INTO "rto_cycles" VALUES(3,'adaptive','2026-01-05 11:30:00.000000','2026-12-21 03:54:41.545715','published','The optimum meets every limit in a converged simulation.','{"case":"adaptive","time":"2026-01-05T11:30:00+00:00","status":"published","reason":"The optimum meets every limit in a converged simulation.","measured":{"feed":10.515790092592605,"product":8.815192870370376,"recycle_out":6.79463694444445},"reconciled":{"feed":10.515790092592605,"k":15.0,"recycle":8.512073365094432,"product":8.387771751236073,"recycle_out":8.512073365160772,"profit":7739.89729215676},"offsets":{"feed":0.0,"product":0.4274016053966796,"recycle_out":-1.7173782531973865},"optimum":{"feed":9.26790436432794,"k":15.0,"recycle":6.409480166640295,"product":7.665533137794283,"recycle_out":6.409480166640501,"profit":7870.657926569397},"targets":{"feed":9.26790436432794,"recycle_out":4.692101913443114,"product":8.092934743190963},"gross_errors":[],"stats":{"reconcile":{"iterations":0,"model_calls":6,"seconds":0.0011540109999828019,"loop_residual":7.79361498407254e-12,"gradients":0,"unit_solves":null,"objective":86.03634323266925,"closure":"","message":"no input is free","progress":[]},"optimise":{"iterations":7,"model_calls":34,"seconds":0.03542136800001572,"loop_residual":3.2148846398323917e-14,"gradients":8,"unit_solves":null,"objective":7870.657926569397,"closure":"g(g(p)) = g(p)","message":"the solver converged","progress":[[7739.897292198528,5.023298513379417e-12],[7756.936146380582,2.0732124612206988e-05],[7830.367470617954,0.0017872374998028782],[7865.009916128301,0.0002659929617289116],[7869.776233132442,6.199344738760933e-05],[7870.610989132235,3.6768673819389602e-06],[7870.657774089663,1.201617825653142e-08],[7870.657926569397,3.2148846398323917e-14]]}},"parameters":{},"decisions":["feed"],"limits":[{"variable":"feed","side":"min","kind":"bound","value":5.0,"offset":0.0,"tag":null,"active":false,"rank":null,"relax":0.0,"conflict":false,"price":null,"sigma":0.0,"back_off":0.0},{"variable":"feed","side":"max","kind":"bound","value":13.8888888888889,"offset":0.0,"tag":"FI-101.HI","active":false,"rank":null,"relax":0.0,"conflict":false,"price":null,"sigma":0.0,"back_off":0.0},{"variable":"recycle_out","side":"max","kind":"limit","value":7.5,"offset":-1.7173782531973865,"tag":null,"active":false,"rank":null,"relax":0.0,"conflict":false,"price":null,"sigma":0.2999600182321955,"back_off":0.0},{"variable":"feed","side":"min","kind":"move","value":8.738012314814824,"offset":0.0,"tag":null,"active":false,"rank":null,"relax":0.0,"conflict":false,"price":null,"sigma":0.11111111111111122,"back_off":0.0},{"variable":"feed","side":"max","kind":"move","value":12.293567870370385,"offset":0.0,"tag":null,"active":false,"rank":null,"relax":0.0,"conflict":false,"price":null,"sigma":0.11111111111111122,"back_off":0.0}],"objective":{"variable":"profit","current":7739.89729215676,"optimum":7870.657926569397,"gain":130.76063441263705},"profit":null,"tags":{"FI-101":{"variable":"feed","unit":"t/h","measured":37.85684433333334,"good":30,"bad":{},"fitted":true,"state":"good","steady":{"steady":true,"std":0.23026619981475055,"std_limit":0.6,"drift":0.13710899999999526,"drift_limit":0.3,"t":0.8720466374059748,"t_limit":3.1517005146957606,"autocorrelation":0.3557743039959822,"r":null,"r_limit":null},"reconciled":37.85684433333334,"target":33.364455711580554,"scale":0.277777777777778,"offset":0.0,"noise":0.4,"z":null,"sensor":null},"FI-102":{"variable":"product","unit":"t/h","measured":31.73469433333333,"good":30,"bad":{},"fitted":true,"state":"good","steady":{"steady":true,"std":0.29859896211662645,"std_limit":0.5,"drift":0.1202670000000019,"drift_limit":0.25,"t":0.8175821344181102,"t_limit":3.1802750324193556,"autocorrelation":0.0,"r":null,"r_limit":null},"reconciled":30.195978304449838,"target":29.13456507548744,"scale":0.277777777777778,"offset":0.0,"noise":0.3,"z":null,"sensor":null},"FI-103":{"variable":"recycle_out","unit":"t/h","measured":24.460693,"good":30,"bad":{},"fitted":true,"state":"good","steady":{"steady":true,"std":0.4993217381411954,"std_limit":1.0,"drift":0.2983740000000026,"drift_limit":0.5,"t":1.024687140846713,"t_limit":3.1861361570081317,"autocorrelation":0.2265245417645867,"r":null,"r_limit":null},"reconciled":30.64346411457875,"target":16.891566888395197,"scale":0.277777777777778,"offset":0.0,"noise":0.8,"z":null,"sensor":null}},"units":{"feed":"kg/s","k":"kg/s","product":"kg/s","recycle":"kg/s","recycle_out":"kg/s","profit":"USD/h"},"method":{"loops":"mcss","solver":"ipopt","derivatives":"exact"},"timings":{"acquire":0.08021298500000285,"treat":0.001182491999998092,"detect":0.0006961519999890697,"reconcile":0.003216527999995833,"adapt":0.004270130000008976,"optimise":0.0358235239999658,"validate":0.00048318599999674916,"assess":0.003225191000012728,"total":0.12952865900001598,"decide":0.00041847100004588356},"intervals":{"feed":[10.298016316532598,10.733563868652611],"recycle":[8.117184169424673,8.90696256076419],"product":[8.268720274093507,8.50682322837864],"recycle_out":[8.117184169491013,8.90696256083053]},"suspects":[],"global_test":null,"unidentifiable":[],"at_bound":[],"covariance":[[0.0]],"renewed":false,"what_if":{},"offline":false,"fingerprint":"eb4bb560dcd740b7","write_back":null,"adaptation":{"strategy":"modifier-adaptation","points":1,"trust_radius":0.2,"probe":false,"offsets":{"product":0.4274016053966796,"recycle_out":-1.7173782531973865,"profit":1384.7812014852434},"gradients":{"profit":{"feed":0.0},"product":{"feed":0.0},"recycle_out":{"feed":0.0}}},"warnings":["Probing is off, so the plant''s gradients rest only on the variation in 0 past steady states, and the model''s stand wherever there was none. Set optimise.adaptation.probe = true to allow test moves."]}','27414cef8102e821179ac8c3f9a1f4ba9c145a9df0cf4c19cb6d67c5283ce434','{"reconciled":{},"optimum":{},"parameters":{},"offsets":{},"standing":{},"adaptation":{},"sensors":{},"prediction":{}}','{"reconciled":{"feed":10.515790092592605,"k":15.0,"recycle":8.512073365094432},"optimum":{"feed":9.26790436432794,"k":15.0,"recycle":6.409480166640295},"parameters":{},"offsets":{"feed":0.0,"product":0.4274016053966796,"recycle_out":-1.7173782531973865},"standing":{"targets":{"feed":9.26790436432794},"limits":[5.0,13.8888888888889,7.5],"basis":"fee4db30800998dd","time":"2026-01-05T11:30:00+00:00","expires":"2026-01-05T13:30:00+00:00"},"adaptation":{"decisions":["feed"],"meters":{"FI-101":["feed",0.277777777777778,0.0],"FI-102":["product",0.277777777777778,0.0],"FI-103":["recycle_out",0.277777777777778,0.0]},"fingerprint":"eb4bb560dcd740b7","points":[{"time":"2026-01-05T11:30:00+00:00","inputs":{"feed":10.515790092592605},"model":{"product":8.387771751236073,"recycle_out":8.512073365160772},"residuals":{"product":0.42742111913430314,"recycle_out":-1.7174364207163215},"noise":{"product":0.10312126064517303,"recycle_out":0.2999600182321955},"jumps":{},"radius":0.2,"sent":{},"misses":{}}]},"sensors":{},"prediction":{"meters":{"FI-101":10.515790092592605,"FI-102":8.815192870370376,"FI-103":6.79463694444445},"reconciled":{"recycle":[1.8133,0.0,0.0]},"optimum":{"feed":[0.0,0.0,0.0],"recycle":[0.0,0.0,0.0]}}}',X'789CED55BB6E1B410CFC97AB2F07BE1FFE80C0FE06C3850BA77211C0761AC3FF1E92EB42AE2D20112009D0CD924372EEB473FBBEFDBCFB8180DBCDFBF6F2FAF4FB65BBB94737374838F9EC48D7C53F5F3CECDB9FC7E7B7A7FE93D88F4833DC390E10756B800CA603303AE287A81035700A98140964079231070439C92A925564CA14032848A74D28CA5401E12247284FB9870DD941893F1B8E1A5086C9A42BAF6A41C201C4B14601DA4C504C9E88A7F3D2C54953E59A3A7D54C163EE219CA72A4BE9704C08BC9ECFAFC7B7E7D77E3EB07FE3FBF0B12F5FD0D51717B0F8E20B3A6A9380EF8C651089BE1233630333A0BE2A590C239D562658C81A94176401FBEC82E6349CC4C845D61C0AA3446DD59A888ADA111130EE08495F5B82D268A80D4A39626A7BC7EA22315C2E138CAC20D219A98C3A8DA9D4C85445F0929EBAC40086AD22A799ED9932C018790D47153DBF29F86A8A0B589C9A82E460AE1DB417B0883A003A128CD82050CC07D4D9A02BD5070A71BD7AFBCDDD11F54536A53241A710D91B04A64FAA5EFF3A7DDCC9AC01548E876CD623B4CC0465AF026CC59AAA649972419129EFC6D41C0DA4D15302733898A0D339CA72A330EBFC18851275720C102F338EB058B7535E5C37C862369D85D9E3FCCEC0E3F6EE6A8E0B589C9A43E180FDBFFC39E306FDF80B9D4B59C1');
CREATE TABLE rto_loops (
	case_name TEXT NOT NULL, 
	failures INTEGER NOT NULL, 
	mode VARCHAR(20) NOT NULL, 
	moved DATETIME, 
	PRIMARY KEY (case_name)
);
INSERT INTO "rto_loops" VALUES('closed-loop',1,'normal','2026-01-05 11:30:00.000000');
CREATE TABLE rto_standing (
	case_name TEXT NOT NULL, 
	cycle_id INTEGER NOT NULL, 
	time DATETIME NOT NULL, 
	expires DATETIME NOT NULL, 
	PRIMARY KEY (case_name), 
	FOREIGN KEY(cycle_id) REFERENCES rto_cycles (id)
);
INSERT INTO "rto_standing" VALUES('closed-loop',1,'2026-01-05 11:30:00.000000','2026-01-05 13:30:00.000000');
INSERT INTO "rto_standing" VALUES('adaptive',3,'2026-01-05 11:30:00.000000','2026-01-05 13:30:00.000000');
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
INSERT INTO "rto_targets" VALUES(1,0,'feed','FI-101',3.95552927294329492724e+01,'t/h','decision');
INSERT INTO "rto_targets" VALUES(1,1,'recycle_out','FI-103',2.6999999988120936933e+01,'t/h','output');
INSERT INTO "rto_targets" VALUES(1,2,'product','FI-102',32.7983159824027,'t/h','output');
INSERT INTO "rto_targets" VALUES(3,0,'feed','FI-101',3.33644557115805540092e+01,'t/h','decision');
INSERT INTO "rto_targets" VALUES(3,1,'recycle_out','FI-103',1.68915668883951965995e+01,'t/h','output');
INSERT INTO "rto_targets" VALUES(3,2,'product','FI-102',2.91345650754874405672e+01,'t/h','output');
CREATE TABLE rto_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT rto_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "rto_version" VALUES('0001');
CREATE INDEX rto_cycles_by_id ON rto_cycles (case_name, id);
CREATE INDEX rto_cycles_by_time ON rto_cycles (case_name, time, id, status);
CREATE INDEX rto_cycles_by_status ON rto_cycles (case_name, status, id);
CREATE INDEX rto_cycles_by_digest ON rto_cycles (case_digest);
CREATE VIEW rto_current_targets AS
        SELECT s.case_name, t.tag, t.variable, t.value, t.unit, t.role, s.time, s.expires, s.cycle_id
        FROM rto_standing s JOIN rto_targets t ON t.cycle_id = s.cycle_id;
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('rto_cycles',3);
COMMIT;
