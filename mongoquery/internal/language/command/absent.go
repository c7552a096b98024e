package command

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// absent lists the commands that a mongos of 7.0 takes and QShield does not, under the reason. A name
// that is in the table never gets here.
var absent = map[string]string{
	"it runs server-side JavaScript": `mapReduce mapreduce`,
	"the owner manages users with qshield user and qshield grant": `authenticate createUser updateUser dropUser dropAllUsersFromDatabase
		grantRolesToUser revokeRolesFromUser createRole updateRole dropRole dropAllRolesFromDatabase grantPrivilegesToRole
		revokePrivilegesFromRole grantRolesToRole revokeRolesFromRole invalidateUserCache`,
	"it has no shards of its own": `abortReshardCollection addShard addshard addShardToZone analyzeShardKey balancerCollectionStatus
		balancerStart balancerStatus balancerStop checkMetadataConsistency cleanupReshardCollection clearJumboFlag
		commitReshardCollection configureCollectionBalancing configureQueryAnalyzer enableSharding enablesharding flushRouterConfig
		flushrouterconfig getShardMap getShardVersion mergeAllChunksOnShard mergeChunks moveChunk movechunk movePrimary moveprimary
		moveRange refineCollectionShardKey removeShard removeshard removeShardFromZone reshardCollection setAllowMigrations
		shardCollection shardcollection split splitVector updateZoneKeyRange connPoolStats shardConnPoolStats dropConnections`,
	"it plans each query afresh": `planCacheClear planCacheClearFilters planCacheListFilters planCacheSetFilter`,
	"its settings and processes belong to its operator": `getClusterParameter setClusterParameter setParameter getDefaultRWConcern
		setDefaultRWConcern setFeatureCompatibilityVersion setIndexCommitQuorum setUserWriteBlockMode getAuditConfig setAuditConfig
		logApplicationMessage logRotate rotateCertificates shutdown lockInfo features getDiagnosticData validateDBMetadata`,
	"nothing is ever locked":           `fsyncUnlock`,
	"it has no oplog":                  `appendOplogNote`,
	"it has no Queryable Encryption":   `compactStructuredEncryptionData`,
	"use killAllSessions":              `killAllSessionsByPattern`,
	"hash the file in the application": `filemd5`,
	"use the stage $listSearchIndexes": `listSearchIndexes`,
}

// NotFound is the error for a name that the enclave does not answer. It tells the commands that QShield
// lacks from those that a mongos lacks too.
func NotFound(name string) error {
	for reason, names := range absent {
		if slices.Contains(strings.Fields(names), name) {
			return errcode.New(errcode.CommandNotSupported, "%s is not supported by QShield: %s", name, reason)
		}
	}
	if name == "replSetGetStatus" { // Tools tell a router by this reply.
		err := errcode.New(errcode.CommandNotFound, "replSetGetStatus is not supported through mongos")
		err.Details = value.NewDoc(value.F("info", value.String("mongos")))
		return err
	}
	return errcode.New(errcode.CommandNotFound, "no such command: '%s'", name)
}
