"""Celery's messaging library over its MongoDB transport. Argument: the connection string."""

import sys

from kombu import Connection, Exchange, Queue

with Connection(
    sys.argv[1], transport_options={"capped_queue_size": 4096}
) as connection:
    with connection.SimpleQueue("tasks") as tasks:
        for n in range(3):
            tasks.put(n)
        messages = [tasks.get(timeout=60) for _ in range(3)]
        for message in messages:
            message.ack()
        print("tasks", *(message.payload for message in messages))

    # A broadcast goes through a capped collection, which each queue follows with a tailable cursor.
    channel = connection.channel()
    news = Exchange("news", type="fanout")(channel)
    news.declare()
    producer = connection.Producer(channel, exchange=news)
    producer.publish("before anyone listens")
    queues = [Queue(name, news)(channel) for name in ("left", "right")]
    for queue in queues:
        queue.declare()
        assert queue.get() is None
    heard = []
    for n in range(40):
        producer.publish(n)
        heard.append([queue.get(no_ack=True).payload for queue in queues])
    print("broadcast", heard == [[n, n] for n in range(40)])
    print("evicted", channel.broadcast.count_documents({}) < 20)
