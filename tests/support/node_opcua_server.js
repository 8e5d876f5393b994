// OPC UA servers on loopback from node-opcua, driven by node_opcua_server.py with one JSON request a line.
const readline = require("node:readline");
const ua = require("node-opcua");

const plants = new Map();

function dataValue({ type, value, time, status }) {
  return new ua.DataValue({
    value: { dataType: ua.DataType[type], arrayType: ua.VariantArrayType.Scalar, value },
    statusCode: status & 0xffff ? withInfoBits(status) : ua.getStatusCodeFromCode(status),
    sourceTimestamp: new Date(time),
  });
}

function withInfoBits(status) {
  const code = ua.StatusCode.makeStatusCode(ua.getStatusCodeFromCode(status - (status & 0xffff)), 0);
  code.set(status & 0xffff);
  return code;
}

async function start(port, { folder, spaces, tags, kept, readOnly, declared, login, secure, limits }) {
  const trust = new ua.OPCUACertificateManager({ rootFolder: `${folder}/pki`, disableFileWatchers: false });
  const server = new ua.OPCUAServer({
    port,
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    registerServerMethod: ua.RegisterServerMethod.HIDDEN,
    serverCertificateManager: trust,
    userCertificateManager: trust,
    securityModes: [secure ? ua.MessageSecurityMode.SignAndEncrypt : ua.MessageSecurityMode.None],
    securityPolicies: [ua.SecurityPolicy.None, ua.SecurityPolicy.Basic256Sha256],
    allowAnonymous: !login,
    userManager: {
      isValidUser: (user, password) => (plant.logins++, user === login[0] && password === login[1]),
    },
    serverCapabilities: {
      operationLimits: { maxNodesPerRead: limits, maxNodesPerWrite: limits, maxNodesPerBrowse: limits },
    },
  });
  const plant = { server, nodes: {}, writes: [], logins: 0 };
  await server.initialize();
  const addresses = server.engine.addressSpace;
  for (const [uri, prefix] of spaces) {
    const space = addresses.registerNamespace(uri);
    const parent = space.addFolder(addresses.rootFolder.objects, { browseName: "Plant" });
    for (const [tag, samples] of Object.entries(tags)) {
      const access = `CurrentRead${readOnly.includes(tag) ? "" : " | CurrentWrite"}`;
      const node = space.addVariable({
        organizedBy: parent,
        nodeId: `s=${tag}`,
        browseName: tag,
        dataType: declared[tag] ?? samples[0].type,
        accessLevel: access,
        userAccessLevel: access,
      });
      if (kept.includes(tag)) addresses.installHistoricalDataNode(node, { maxOnlineValues: 10000 });
      const write = node.writeValue.bind(node);
      node.writeValue = (context, data, ...rest) => {
        plant.writes.push([prefix + tag, data.value.value]);
        return write(context, data, ...rest);
      };
      plant.nodes[prefix + tag] = node;
      for (const sample of samples) await store(node, sample);
    }
  }
  await server.start();
  plants.set(port, plant);
}

async function store(node, sample) {
  const data = dataValue(sample);
  const historian = node.varHistorian;
  const push = historian?.push;
  if (historian && !sample.kept) historian.push = async () => {};
  node.setValueFromSource(data.value, data.statusCode, data.sourceTimestamp);
  await new Promise(setImmediate);
  if (historian) historian.push = push;
}

const commands = {
  start,
  async stop(port) {
    await plants.get(port).server.shutdown(0);
  },
  set: (port, tag, sample) => store(plants.get(port).nodes[tag], sample),
  get: (port, tag) => plants.get(port).nodes[tag].readValue().value.value,
  writes: (port) => plants.get(port).writes,
  logins: (port) => plants.get(port).logins,
  report(port, state, level, ahead) {
    const { engine } = plants.get(port).server;
    const show = (name, type, get) => {
      const node = engine.addressSpace.findNode(ua.VariableIds[`Server_${name}`]);
      node.readValue = () => new ua.DataValue({ value: { dataType: type, value: get() } });
    };
    engine.setServerState(ua.ServerState[state]);
    show("ServiceLevel", "Byte", () => level);
    show("ServerStatus_CurrentTime", "DateTime", () => new Date(Date.now() + 1000 * ahead));
  },
};

(async () => {
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const [name, ...rest] = JSON.parse(line);
    let answer;
    try {
      answer = { result: (await commands[name](...rest)) ?? null };
    } catch (error) {
      answer = { error: error.stack };
    }
    process.stdout.write(`\nanswer:${JSON.stringify(answer)}\n`);
  }
  process.exit(0);
})();
