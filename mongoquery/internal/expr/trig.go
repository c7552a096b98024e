package expr

var trigOperators = table{}
