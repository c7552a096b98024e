package command

import (
	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/mongoquery/errcode"
)

var dropDatabaseCommand = command{
	help:   "removes a database",
	traits: writes | stable,
	run:    (*call).dropDatabase,
}

func (c *call) dropDatabase() error {
	at := argument.Path{Parent: c.name, Name: c.name}
	switch _, one := c.body.First(); {
	case one.IsNullish():
		return argument.Missing(at)
	case !one.IsNumber():
		return argument.WrongType(at, one, "a number")
	case argument.Int(one) != 1:
		return errcode.New(5255100, "the value of dropDatabase must be 1")
	case c.DB == "admin":
		return errcode.New(errcode.IllegalOperation, "dropping the 'admin' database is prohibited")
	}
	return c.write(func(w *writing) error { return w.DropDatabase(c.DB) })
}
