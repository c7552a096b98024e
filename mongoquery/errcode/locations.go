package errcode

// The codes that MongoDB knows only by number, and that QShield uses in more than one place. The
// names are QShield's own, so a reply still gives the codeName as Location and the number.
const (
	ObjectExpected            Code = 10065
	TooManyCompoundKeys       Code = 13103
	GroupIDRepeated           Code = 15948
	AmbiguousArrayField       Code = 16746
	GeoKeysNotExtracted       Code = 16755
	DistinctTooLarge          Code = 17217
	UpdatedDocumentTooLarge   Code = 17419
	IndexStatsSpecNotEmpty    Code = 28803
	DatePartOutOfRange        Code = 31034
	LongOutOfRange            Code = 31109
	InclusionInExclusion      Code = 31253
	MergeToInternalDatabase   Code = 31320
	OutToInternalDatabase     Code = 31321
	PositionalNotLast         Code = 31394
	SearchBoundNotIntegral    Code = 40096
	ConflictingPaths          Code = 40176
	MetadataUnavailable       Code = 40218
	StageNotOneField          Code = 40323
	UnknownStage              Code = 40324
	DuplicateField            Code = 40413
	MissingField              Code = 40414
	UnknownField              Code = 40415
	StageNotFirst             Code = 40602
	GeoNearNotFirst           Code = 40603
	FieldOutOfRange           Code = 51024
	FilterLimitNotIntegral    Code = 327391
	BadSortArrayKey           Code = 2942505
	APIVersionMissing         Code = 4886600
	DateDiffNeedsDate         Code = 5166307
	DateAddArgumentMissing    Code = 5166402
	DateArithmeticOverflow    Code = 5166406
	NearNotAllowedHere        Code = 5626500
	DateAmountInvalid         Code = 5976500
	ChangeStreamSpecNotObject Code = 6188500
	TooManyStages             Code = 7749501
)
