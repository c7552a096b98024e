package command

const local = InProxy | onlyInProxy | Lenient

// proxyCommands are about the connection or the proxy, and never reach the enclave.
var proxyCommands = []*Command{
	{Name: "hello", Help: "describes the server and its limits", Traits: local | Anonymous | Legacy | Stable | Streams},
	{Name: "isMaster", Aliases: []string{"ismaster"}, Help: "is the older form of hello", Traits: local | Anonymous | Legacy | Stable | Streams},
	{Name: "buildInfo", Aliases: []string{"buildinfo"}, Help: "reports the versions of the protocol and of QShield", Traits: local | Anonymous | Legacy},
	{Name: "isdbgrid", Help: "confirms that the server acts as a router", Traits: local | Anonymous},
	{Name: "saslStart", Help: "begins a login", Traits: local | Anonymous | Legacy | Stable},
	{Name: "saslContinue", Help: "continues a login", Traits: local | Anonymous | Legacy | Stable},
	{Name: "logout", Help: "ends this connection's login", Traits: local | Anonymous},
	{Name: "connectionStatus", Help: "reports who is logged in on this connection", Traits: local | Anonymous},
	{Name: "whatsmyuri", Help: "returns the client's address", Traits: local | Anonymous},
	{Name: "startSession", Help: "returns an id for a new logical session", Traits: local},
	{Name: "refreshSessions", Help: "marks logical sessions as in use", Traits: local | Stable},
	{Name: "getLastProof", Help: "returns the logical session's latest proof", Traits: local | Stable},
	{Name: "currentOp", Help: "lists the user's running commands, or for an admin everyone's", Traits: local | AdminOnly},
	{Name: "fsync", Help: "does nothing, since acknowledged writes are durable", Traits: local | AdminOnly},
	{Name: "getCmdLineOpts", Help: "reports the proxy's settings", Traits: local | AdminOnly},
	{Name: "listShards", Aliases: []string{"listshards"}, Help: "lists the one shard that stands for the deployment", Traits: local | AdminOnly},
	{Name: "getParameter", Help: "returns server parameters", Traits: local | AdminOnly},
	{Name: "hostInfo", Help: "describes the proxy's machine", Traits: local},
	{Name: "serverStatus", Help: "reports the proxy's uptime and counters", Traits: local},
}
