package command

import "example.com/qshield/mongoquery/value"

var compactCommand = command{
	help:   "frees nothing, since dead pages are collected as commits replace them",
	traits: lenient,
	run:    (*call).compact,
}

func (c *call) compact() error {
	ns, err := c.namespace()
	if err != nil {
		return err
	}
	return c.read(func(k *catalog) error {
		_, err := k.existing(ns)
		c.reply.Add("bytesFreed", value.Int32(0))
		return err
	})
}
