"""A Beanie model with a text index beside a unique one. Argument: the connection string."""

import asyncio
import sys
from typing import ClassVar

import pymongo
from beanie import Document, init_beanie
from beanie.operators import Text
from pymongo.errors import DuplicateKeyError


class Article(Document):  # type: ignore[misc]
    slug: str
    title: str
    body: str

    class Settings:
        indexes: ClassVar = [
            pymongo.IndexModel(
                [("title", "text"), ("body", "text")], weights={"title": 5}
            ),
            pymongo.IndexModel("slug", unique=True),
        ]


async def main() -> None:
    database = pymongo.AsyncMongoClient(sys.argv[1]).beanie
    for _ in range(2):  # The second start finds its indexes in place.
        await init_beanie(database=database, document_models=[Article])
    await Article.insert_many(
        [
            Article(
                slug="tea", title="Brewing tea", body="Cooler water than for coffee"
            ),
            Article(slug="coffee", title="Coffees of Kenya", body="Brewed slowly"),
            Article(slug="bread", title="Bread", body="Flour and water"),
        ]
    )
    best_first = [{"$sort": {"score": {"$meta": "textScore"}}}]
    ranked = await Article.find(Text("coffee")).aggregate(best_first).to_list()
    print("ranked", *(article["slug"] for article in ranked))
    print(
        "negated", *[article.slug async for article in Article.find(Text("water -tea"))]
    )
    try:
        await Article(slug="tea", title="", body="").insert()
    except DuplicateKeyError as refusal:
        print("duplicate", refusal.code)


asyncio.run(main())
