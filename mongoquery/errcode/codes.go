package errcode

// The codes that MongoDB names.
const (
	InternalError                             Code = 1
	BadValue                                  Code = 2
	NoSuchKey                                 Code = 4
	GraphContainsCycle                        Code = 5
	HostUnreachable                           Code = 6
	HostNotFound                              Code = 7
	UnknownError                              Code = 8
	FailedToParse                             Code = 9
	UserNotFound                              Code = 11
	UnsupportedFormat                         Code = 12
	Unauthorized                              Code = 13
	TypeMismatch                              Code = 14
	Overflow                                  Code = 15
	InvalidLength                             Code = 16
	ProtocolError                             Code = 17
	AuthenticationFailed                      Code = 18
	IllegalOperation                          Code = 20
	EmptyArrayOperation                       Code = 21
	InvalidBSON                               Code = 22
	AlreadyInitialized                        Code = 23
	LockTimeout                               Code = 24
	NamespaceNotFound                         Code = 26
	IndexNotFound                             Code = 27
	PathNotViable                             Code = 28
	NonExistentPath                           Code = 29
	InvalidPath                               Code = 30
	RoleNotFound                              Code = 31
	CannotBackfillArray                       Code = 34
	ConflictingUpdateOperators                Code = 40
	CursorNotFound                            Code = 43
	LockBusy                                  Code = 46
	NoMatchingDocument                        Code = 47
	NamespaceExists                           Code = 48
	MaxTimeMSExpired                          Code = 50
	DollarPrefixedFieldName                   Code = 52
	InvalidIDField                            Code = 53
	NotSingleValueField                       Code = 54
	InvalidDBRef                              Code = 55
	EmptyFieldName                            Code = 56
	DottedFieldName                           Code = 57
	CommandNotFound                           Code = 59
	WriteConcernFailed                        Code = 64
	ImmutableField                            Code = 66
	CannotCreateIndex                         Code = 67
	IndexAlreadyExists                        Code = 68
	ShardNotFound                             Code = 70
	InvalidOptions                            Code = 72
	InvalidNamespace                          Code = 73
	UnknownReplWriteConcern                   Code = 79
	IndexOptionsConflict                      Code = 85
	IndexKeySpecsConflict                     Code = 86
	NetworkTimeout                            Code = 89
	CallbackCanceled                          Code = 90
	ShutdownInProgress                        Code = 91
	OperationFailed                           Code = 96
	UnsatisfiableWriteConcern                 Code = 100
	NotExactValueField                        Code = 111
	WriteConflict                             Code = 112
	CommandNotSupported                       Code = 115
	ConflictingOperationInProgress            Code = 117
	NamespaceNotSharded                       Code = 118
	DocumentValidationFailure                 Code = 121
	CommandFailed                             Code = 125
	CappedPositionLost                        Code = 136
	ExceededMemoryLimit                       Code = 146
	ReadConcernMajorityNotEnabled             Code = 148
	DurationOverflow                          Code = 159
	IncompatibleCollationVersion              Code = 161
	ViewDepthLimitExceeded                    Code = 165
	CommandNotSupportedOnView                 Code = 166
	OptionNotSupportedOnView                  Code = 167
	InvalidPipelineOperator                   Code = 168
	CannotIndexParallelArrays                 Code = 171
	QueryPlanKilled                           Code = 175
	AmbiguousIndexKeyPattern                  Code = 181
	InvalidViewDefinition                     Code = 182
	ViewPipelineMaxSizeExceeded               Code = 195
	InvalidIndexSpecificationOption           Code = 197
	CannotBuildIndexKeys                      Code = 201
	TimeProofMismatch                         Code = 204
	ClusterTimeFailsRateLimiter               Code = 205
	NoSuchSession                             Code = 206
	InvalidUUID                               Code = 207
	StaleClusterTime                          Code = 209
	KeyNotFound                               Code = 211
	IncompleteTransactionHistory              Code = 217
	QueryFeatureNotAllowed                    Code = 224
	TransactionTooOld                         Code = 225
	MaxSubPipelineDepthExceeded               Code = 232
	CursorKilled                              Code = 237
	NotImplemented                            Code = 238
	SnapshotTooOld                            Code = 239
	ConversionFailure                         Code = 241
	SnapshotUnavailable                       Code = 246
	NoSuchTransaction                         Code = 251
	TransactionCommitted                      Code = 256
	TransactionTooLarge                       Code = 257
	InvalidResumeToken                        Code = 260
	TooManyLogicalSessions                    Code = 261
	ExceededTimeLimit                         Code = 262
	OperationNotSupportedInTransaction        Code = 263
	TooManyFilesOpen                          Code = 264
	IndexBuildAborted                         Code = 276
	ClientDisconnect                          Code = 279
	ChangeStreamFatalError                    Code = 280
	IndexBuildAlreadyInProgress               Code = 285
	ChangeStreamHistoryLost                   Code = 286
	ChecksumMismatch                          Code = 288
	TransactionExceededLifetimeLimitSeconds   Code = 290
	NoQueryExecutionPlans                     Code = 291
	QueryExceededMemoryLimitNoDiskUseAllowed  Code = 292
	CursorInUse                               Code = 293
	APIVersionError                           Code = 322
	APIStrictError                            Code = 323
	APIDeprecationError                       Code = 324
	APIMismatchError                          Code = 325
	MechanismUnavailable                      Code = 334
	ChangeStreamInvalidated                   Code = 346
	UnsupportedOpQueryCommand                 Code = 352
	CannotConvertIndexToUnique                Code = 359
	CollectionUUIDMismatch                    Code = 361
	TemporarilyUnavailable                    Code = 365
	TransactionTooLargeForCache               Code = 388
	SocketException                           Code = 9001
	CannotGrowDocumentInCappedNamespace       Code = 10003
	NotWritablePrimary                        Code = 10107
	BSONObjectTooLarge                        Code = 10334
	DuplicateKey                              Code = 11000
	InterruptedAtShutdown                     Code = 11600
	Interrupted                               Code = 11601
	InterruptedDueToReplStateChange           Code = 11602
	BackgroundOperationInProgressForDatabase  Code = 12586
	BackgroundOperationInProgressForNamespace Code = 12587
	MergeStageNoMatchingDocument              Code = 13113
	DatabaseDifferCase                        Code = 13297
	OutOfDiskSpace                            Code = 14031
	SearchNotEnabled                          Code = 31082
	ClientMarkedKilled                        Code = 46841
	NotARetryableWriteCommand                 Code = 50768
)

var names = map[Code]string{
	InternalError:                             "InternalError",
	BadValue:                                  "BadValue",
	NoSuchKey:                                 "NoSuchKey",
	GraphContainsCycle:                        "GraphContainsCycle",
	HostUnreachable:                           "HostUnreachable",
	HostNotFound:                              "HostNotFound",
	UnknownError:                              "UnknownError",
	FailedToParse:                             "FailedToParse",
	UserNotFound:                              "UserNotFound",
	UnsupportedFormat:                         "UnsupportedFormat",
	Unauthorized:                              "Unauthorized",
	TypeMismatch:                              "TypeMismatch",
	Overflow:                                  "Overflow",
	InvalidLength:                             "InvalidLength",
	ProtocolError:                             "ProtocolError",
	AuthenticationFailed:                      "AuthenticationFailed",
	IllegalOperation:                          "IllegalOperation",
	EmptyArrayOperation:                       "EmptyArrayOperation",
	InvalidBSON:                               "InvalidBSON",
	AlreadyInitialized:                        "AlreadyInitialized",
	LockTimeout:                               "LockTimeout",
	NamespaceNotFound:                         "NamespaceNotFound",
	IndexNotFound:                             "IndexNotFound",
	PathNotViable:                             "PathNotViable",
	NonExistentPath:                           "NonExistentPath",
	InvalidPath:                               "InvalidPath",
	RoleNotFound:                              "RoleNotFound",
	CannotBackfillArray:                       "CannotBackfillArray",
	ConflictingUpdateOperators:                "ConflictingUpdateOperators",
	CursorNotFound:                            "CursorNotFound",
	LockBusy:                                  "LockBusy",
	NoMatchingDocument:                        "NoMatchingDocument",
	NamespaceExists:                           "NamespaceExists",
	MaxTimeMSExpired:                          "MaxTimeMSExpired",
	DollarPrefixedFieldName:                   "DollarPrefixedFieldName",
	InvalidIDField:                            "InvalidIdField",
	NotSingleValueField:                       "NotSingleValueField",
	InvalidDBRef:                              "InvalidDBRef",
	EmptyFieldName:                            "EmptyFieldName",
	DottedFieldName:                           "DottedFieldName",
	CommandNotFound:                           "CommandNotFound",
	WriteConcernFailed:                        "WriteConcernFailed",
	ImmutableField:                            "ImmutableField",
	CannotCreateIndex:                         "CannotCreateIndex",
	IndexAlreadyExists:                        "IndexAlreadyExists",
	ShardNotFound:                             "ShardNotFound",
	InvalidOptions:                            "InvalidOptions",
	InvalidNamespace:                          "InvalidNamespace",
	UnknownReplWriteConcern:                   "UnknownReplWriteConcern",
	IndexOptionsConflict:                      "IndexOptionsConflict",
	IndexKeySpecsConflict:                     "IndexKeySpecsConflict",
	NetworkTimeout:                            "NetworkTimeout",
	CallbackCanceled:                          "CallbackCanceled",
	ShutdownInProgress:                        "ShutdownInProgress",
	OperationFailed:                           "OperationFailed",
	UnsatisfiableWriteConcern:                 "UnsatisfiableWriteConcern",
	NotExactValueField:                        "NotExactValueField",
	WriteConflict:                             "WriteConflict",
	CommandNotSupported:                       "CommandNotSupported",
	ConflictingOperationInProgress:            "ConflictingOperationInProgress",
	NamespaceNotSharded:                       "NamespaceNotSharded",
	DocumentValidationFailure:                 "DocumentValidationFailure",
	CommandFailed:                             "CommandFailed",
	CappedPositionLost:                        "CappedPositionLost",
	ExceededMemoryLimit:                       "ExceededMemoryLimit",
	ReadConcernMajorityNotEnabled:             "ReadConcernMajorityNotEnabled",
	DurationOverflow:                          "DurationOverflow",
	IncompatibleCollationVersion:              "IncompatibleCollationVersion",
	ViewDepthLimitExceeded:                    "ViewDepthLimitExceeded",
	CommandNotSupportedOnView:                 "CommandNotSupportedOnView",
	OptionNotSupportedOnView:                  "OptionNotSupportedOnView",
	InvalidPipelineOperator:                   "InvalidPipelineOperator",
	CannotIndexParallelArrays:                 "CannotIndexParallelArrays",
	QueryPlanKilled:                           "QueryPlanKilled",
	AmbiguousIndexKeyPattern:                  "AmbiguousIndexKeyPattern",
	InvalidViewDefinition:                     "InvalidViewDefinition",
	ViewPipelineMaxSizeExceeded:               "ViewPipelineMaxSizeExceeded",
	InvalidIndexSpecificationOption:           "InvalidIndexSpecificationOption",
	CannotBuildIndexKeys:                      "CannotBuildIndexKeys",
	TimeProofMismatch:                         "TimeProofMismatch",
	ClusterTimeFailsRateLimiter:               "ClusterTimeFailsRateLimiter",
	NoSuchSession:                             "NoSuchSession",
	InvalidUUID:                               "InvalidUUID",
	StaleClusterTime:                          "StaleClusterTime",
	KeyNotFound:                               "KeyNotFound",
	IncompleteTransactionHistory:              "IncompleteTransactionHistory",
	QueryFeatureNotAllowed:                    "QueryFeatureNotAllowed",
	TransactionTooOld:                         "TransactionTooOld",
	MaxSubPipelineDepthExceeded:               "MaxSubPipelineDepthExceeded",
	CursorKilled:                              "CursorKilled",
	NotImplemented:                            "NotImplemented",
	SnapshotTooOld:                            "SnapshotTooOld",
	ConversionFailure:                         "ConversionFailure",
	SnapshotUnavailable:                       "SnapshotUnavailable",
	NoSuchTransaction:                         "NoSuchTransaction",
	TransactionCommitted:                      "TransactionCommitted",
	TransactionTooLarge:                       "TransactionTooLarge",
	InvalidResumeToken:                        "InvalidResumeToken",
	TooManyLogicalSessions:                    "TooManyLogicalSessions",
	ExceededTimeLimit:                         "ExceededTimeLimit",
	OperationNotSupportedInTransaction:        "OperationNotSupportedInTransaction",
	TooManyFilesOpen:                          "TooManyFilesOpen",
	IndexBuildAborted:                         "IndexBuildAborted",
	ClientDisconnect:                          "ClientDisconnect",
	ChangeStreamFatalError:                    "ChangeStreamFatalError",
	IndexBuildAlreadyInProgress:               "IndexBuildAlreadyInProgress",
	ChangeStreamHistoryLost:                   "ChangeStreamHistoryLost",
	ChecksumMismatch:                          "ChecksumMismatch",
	TransactionExceededLifetimeLimitSeconds:   "TransactionExceededLifetimeLimitSeconds",
	NoQueryExecutionPlans:                     "NoQueryExecutionPlans",
	QueryExceededMemoryLimitNoDiskUseAllowed:  "QueryExceededMemoryLimitNoDiskUseAllowed",
	CursorInUse:                               "CursorInUse",
	APIVersionError:                           "APIVersionError",
	APIStrictError:                            "APIStrictError",
	APIDeprecationError:                       "APIDeprecationError",
	APIMismatchError:                          "APIMismatchError",
	MechanismUnavailable:                      "MechanismUnavailable",
	ChangeStreamInvalidated:                   "ChangeStreamInvalidated",
	UnsupportedOpQueryCommand:                 "UnsupportedOpQueryCommand",
	CannotConvertIndexToUnique:                "CannotConvertIndexToUnique",
	CollectionUUIDMismatch:                    "CollectionUUIDMismatch",
	TemporarilyUnavailable:                    "TemporarilyUnavailable",
	TransactionTooLargeForCache:               "TransactionTooLargeForCache",
	SocketException:                           "SocketException",
	CannotGrowDocumentInCappedNamespace:       "CannotGrowDocumentInCappedNamespace",
	NotWritablePrimary:                        "NotWritablePrimary",
	BSONObjectTooLarge:                        "BSONObjectTooLarge",
	DuplicateKey:                              "DuplicateKey",
	InterruptedAtShutdown:                     "InterruptedAtShutdown",
	Interrupted:                               "Interrupted",
	InterruptedDueToReplStateChange:           "InterruptedDueToReplStateChange",
	BackgroundOperationInProgressForDatabase:  "BackgroundOperationInProgressForDatabase",
	BackgroundOperationInProgressForNamespace: "BackgroundOperationInProgressForNamespace",
	MergeStageNoMatchingDocument:              "MergeStageNoMatchingDocument",
	DatabaseDifferCase:                        "DatabaseDifferCase",
	OutOfDiskSpace:                            "OutOfDiskSpace",
	SearchNotEnabled:                          "SearchNotEnabled",
	ClientMarkedKilled:                        "ClientMarkedKilled",
	NotARetryableWriteCommand:                 "NotARetryableWriteCommand",
}
